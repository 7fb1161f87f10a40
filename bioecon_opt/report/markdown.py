"""Tables as Markdown, with the report's headings and six digits."""

from __future__ import annotations

import re

from bioecon_opt.core.format import shown
from bioecon_opt.core.record import Record
from bioecon_opt.report.tables import headings


def escape(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))


def markdown(name: str, record: Record) -> str:
    table = record.tables[name]
    header = [escape(heading) for heading in headings(record, name)]
    rule = ["---:" if dtype.kind in "iuf" else "---" for dtype in table.dtypes]
    rows = ([escape(shown(value)) for value in row] for row in table.itertuples(index=False))
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])
