"""Results out: folders, workbooks, text tables, figures and the HTML report."""
