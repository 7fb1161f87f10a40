"""Limits that a rule can keep only with some chance, since they are on what nature has a hand in."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bioecon_opt.age_structured.model.limits import Rows, without_direction
from bioecon_opt.age_structured.model.paths import Paths

Series = Callable[[str, int], np.ndarray]
"""Gives a rate of the stock, fleet, catch or statement at a place, by draw and year."""


class Chances:
    """Each of the `limits` in each of its years, and on each side, is one *event*. `discount` is by year; later years
    are left out.
    """

    def __init__(self, limits: Sequence[Rows], discount: np.ndarray) -> None:
        self._discount = discount
        self._sides = [
            (rows, sign, bound[0, 0], np.array(rows.at) < len(discount))
            for rows in limits
            for sign, bound in ((1, rows.lower), (-1, rows.upper))
            if bound is not None
        ]
        self.watched = list(dict.fromkeys(_watched(rows) for rows in limits))
        self.names = [
            ".".join([*rows.owners, without_direction(rows.name)]) for rows, *_, kept in self._sides for _ in kept[kept]
        ]
        self.is_of_ssb = np.array([r.quantity == "ssb" for r, *_, kept in self._sides for _ in kept[kept]], dtype=bool)
        self.bounds = np.concatenate([[], *(np.broadcast_to(b, k.shape)[k] for _, _, b, k in self._sides)])

    def slack(self, series: Series, draws: int) -> np.ndarray:
        """By draw and event. It is negative where the limit is broken."""
        found = [np.zeros((draws, 0))]
        for rows, sign, bound, kept in self._sides:
            x = series(*_watched(rows))[:, : len(self._discount)]
            x = np.pad(x, ((0, 0), (0, max(rows.at[-1] + 1 - x.shape[1], 0))))
            found.append((sign * (rows.body(x if rows.is_yearly else x @ self._discount[:, None]) - bound))[:, kept])
        return np.hstack(found)

    def sizes(self, paths: Paths) -> np.ndarray:
        """By event: its bound, or where that is 0, the usual size along these `paths` of what it limits."""
        found = []
        for rows, *_, kept in self._sides:
            x = paths.statement_size(rows.which) if rows.quantity == "statement" else paths.series(*_watched(rows))
            found += [np.nanmedian(abs(x)) or 1.0] * kept.sum()
        return np.where(self.bounds != 0, abs(self.bounds), np.array(found))

    def is_broken(self, slack: np.ndarray) -> np.ndarray:
        return np.asarray(slack < -1e-6 * abs(self.bounds))

    def pulled_back(self, by_slack: np.ndarray) -> np.ndarray:
        """From derivatives by the slack to those by what is `watched`, by draw, year and that."""
        found, first = np.zeros((len(by_slack), len(self._discount), len(self.watched))), 0
        for rows, sign, _, kept in self._sides:
            at, own = np.array(rows.at)[kept], found[..., self.watched.index(_watched(rows))]
            slopes, first = sign * by_slack[:, first : first + len(at)], first + len(at)
            if not rows.is_yearly:
                own += slopes * self._discount
                continue
            own[:, at] += slopes
            if rows.ratio is not None:
                own[:, at[at > 0] - 1] -= rows.ratio.flat[0] * slopes[:, at > 0]
        return found


def _watched(rows: Rows) -> tuple[str, int]:
    return rows.quantity if rows.is_yearly else "profit", rows.which
