"""Assessment files in: Lowestoft sets, TAF folders, long tables and workbooks."""
