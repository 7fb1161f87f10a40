"""An invented stock of one sex and one fleet, and writers of tables and R files."""

import struct

import numpy as np

import bioecon_opt as bo

YEARS, AGES = np.arange(2001, 2013), np.arange(1, 7)
EVERY_YEAR = np.ones((len(YEARS), 1))
WEIGHT, MATURE = np.array([0.1, 0.4, 0.9, 1.5, 2.2, 3.0]), np.array([0, 0.2, 0.8, 1, 1, 1])
SELECTED = np.array([0.1, 0.4, 0.8, 1, 1, 1])
F = np.linspace(0.2, 0.5, len(YEARS))[:, None] * SELECTED
RECRUITS = 800 * np.exp([0.1, -0.3, 0.4, 0.0, -0.2, 0.3, -0.4, 0.2, 0.1, -0.1, 0.0, 0.6])


class Stock:
    def __init__(self, m=0.2):
        rows = [RECRUITS[0] * np.exp(-0.4 * (AGES - 1))]
        for recruits, f in zip(RECRUITS[1:], F, strict=False):
            left = rows[-1] * np.exp(-f - m)
            rows.append(np.array([recruits, *left[:-2], left[-2:].sum()]))
        self.numbers, self.m = np.array(rows), m + 0 * F
        self.caught = self.numbers * F / (F + m) * (1 - np.exp(-F - m))
        self.ssb, self.catch = self.numbers @ (WEIGHT * MATURE), self.caught @ WEIGHT


STOCK = Stock()


def wide(values):
    rows = zip(YEARS, np.broadcast_to(values, F.shape).tolist(), strict=True)
    return "year,1,2,3,4,5,6+\n" + "".join(f"{year},{','.join(map(repr, row))}\n" for year, row in rows)


def long(values, header):
    cells = np.broadcast_to(values, F.shape)
    return header + "\n" + "".join(f"{YEARS[t]},{AGES[a]},{value}\n" for (t, a), value in np.ndenumerate(cells))


def write_tables(folder, **changes):
    """A file for each role, from its values or its text. None leaves a role out."""
    usual = {"numbers": STOCK.numbers, "fishing_mortality": F, "natural_mortality": 0.2, "maturity": MATURE}
    for name, values in (usual | {"stock_weight": WEIGHT, "catch_weight": WEIGHT} | changes).items():
        if values is not None:
            (folder / f"{name}.csv").write_text(values if isinstance(values, str) else wide(values), encoding="utf-8")
    return folder


def planned_stock(path, **keys):
    """The [stock] table of a plan, with the values that were read."""
    stock, recruitment = {"path": path, "fbar_ages": [3, 5], **keys}, {"type": "constant", "mean": 800}
    return bo.AgeStructured(
        stock=stock, recruitment=recruitment, economics={"price": 1}, years=3, discount_rate=0.05
    ).stock


def said(warnings, *words):
    return any(all(word in warning for word in words) for warning in warnings)


class R:
    """A value with R's attributes. None is an S4 object, whose attributes are its slots."""

    def __init__(self, value, attributes):
        self.value, self.attributes = value, attributes


def _packed(item):
    value, attributes = (item.value, dict(item.attributes)) if isinstance(item, R) else (item, {})
    value = [value] if isinstance(value, str) else value
    if value is None:
        code, body = 25, b""
    elif isinstance(value, dict):
        code, body = 19, struct.pack(">i", len(value)) + b"".join(map(_packed, value.values()))
        attributes["names"] = list(value)
    elif isinstance(value, list) and value and isinstance(value[0], str):
        texts = [text.encode() for text in value]
        code, body = 16, struct.pack(">i", len(texts)) + b"".join(struct.pack(">ii", 9, len(t)) + t for t in texts)
    else:
        value = np.asarray(value, float)
        code, body = 14, struct.pack(">i", value.size) + value.ravel("F").astype(">f8").tobytes()
        attributes |= {"dim": value.shape} if value.ndim > 1 else {}
    if not attributes:
        return struct.pack(">i", code) + body
    pairs = b"".join(struct.pack(">ii", 0x402, 1) + _packed(name)[8:] + _packed(v) for name, v in attributes.items())
    return struct.pack(">i", code | 0x200) + body + pairs + struct.pack(">i", 254)


def write_rds(folder, item):
    (path := folder / "fit.rds").write_bytes(b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + _packed(item))
    return path
