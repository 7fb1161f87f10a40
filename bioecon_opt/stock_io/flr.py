"""An FLR stock object (FLStock) in an R data file. The file is parsed as data; no R code runs."""

from __future__ import annotations

import bz2
import gzip
import lzma
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt._text import MAX_FILE_BYTES, check_size
from bioecon_opt.errors import InputError
from bioecon_opt.stock_io import roles
from bioecon_opt.stock_io.roles import Table

SUFFIXES = (".rdata", ".rda", ".rds")
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def _objects(path: Path) -> list[Any]:
    import rdata

    check_size(path)
    try:
        with path.open("rb") as file:
            opener = _PACKED.get(file.read(2), open)
        with opener(path, "rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise InputError(f"{path}: unpacked, it is past the limit of {MAX_FILE_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(raw, extension=path.suffix.lower().replace(".rdata", ".rda"))
            found = rdata.conversion.convert(
                parsed, constructor_dict={"FLQuant": lambda array, attributes: (array, attributes)}
            )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be read ({error}). In R, save as.data.frame(stock) with write.csv.") from None
    return list(found.values()) if isinstance(found, dict) else [found]


def tables(path: Path) -> list[Table]:
    stocks = [item for item in _objects(path) if hasattr(item, "stock.n")]
    if len(stocks) > 1:
        raise InputError(f"{path} holds {len(stocks)} stocks. Save one in a file of its own.")
    found = []
    for stock in stocks:
        # By position: the first and last age, the plus group, the first and last year, and the ages of Fbar.
        spans: Any = np.ma.filled(np.ma.asarray(stock.range, dtype=float), np.nan)
        plus = bool(np.isfinite(spans[2]))
        for slot, content in vars(stock).items():
            if not isinstance(content, tuple):
                continue
            array, (ages, years) = (
                np.ma.filled(np.asarray(content[0], dtype=float), np.nan),
                list(content[1]["dimnames"].values())[:2],
            )
            total, unit = str(ages[0]) == "all", str(content[1].get("units", [""])[0])
            if array.size != len(ages) * len(years):
                raise InputError(
                    f"{path}: {slot} has several units, seasons, areas or iterations. Keep one, with simplify()."
                )
            if slot == "harvest" and unit == "hr":
                raise InputError(f"{path}: harvest holds harvest rates, where fishing mortality is needed.")
            if role := roles.by_column(slot, total):
                values = pd.DataFrame(
                    array.reshape(len(ages), -1).T, list(map(int, years)), [0] if total else list(map(int, ages))
                )
                found.append(Table(role, f"{path}, {slot}", values, f"({unit})", plus_group=plus))
                if role == "fishing_mortality" and len(spans) == 7:
                    found.append(
                        Table("fbar", f"{path}, range", values.loc[:, spans[5] : spans[6]].mean(axis=1).to_frame(0))
                    )
    return found
