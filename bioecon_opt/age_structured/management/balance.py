"""Finds where quantities that grow with a surplus, and shrink with a shortfall, come to rest within their bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Gaps = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""At a point by run and entry: what drives each entry up, and the size of the terms that this is the balance of."""

STEP = 1e-6
"""Of a finite difference, as a share."""
# Marginal costs are differences themselves. Their rounding may keep the first tolerance out of reach.
_TOLERANCE, _LOOSE_TOLERANCE, _STRICT_ROUNDS = 1e-10, 1e-7, 15
_MOST_ROUNDS, _LONGEST_MOVE = 400, 0.9


class Balance:
    """Seeks x at which each gap is 0, or presses its entry against a bound. `usual` is a size of each entry.

    Each round is an implicit step of dx/dt = gap, which lengthens into Newton's as the gaps close. So it is not thrown
    by fleets that are all but alike, whose equations are all but singular. `slopes` are those of the gaps, by run, gap
    and entry. They are kept for as long as they serve, also from one search to the next.
    """

    def __init__(self, usual: np.ndarray, slopes_at: Callable[[np.ndarray], np.ndarray] | None = None) -> None:
        self._usual, self._slopes_at = usual, slopes_at
        self.slopes: np.ndarray | None = None

    def solve(self, gaps: Gaps, start: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray | None:
        """None if some run does not come to rest."""
        x, last_error = np.clip(start, least, most), np.full(len(start), np.inf)
        reach, last_move = np.full(len(x), _LONGEST_MOVE), np.zeros(x.shape)
        for turn in range(_MOST_ROUNDS):
            gap, scale = gaps(x)
            if not np.isfinite(gap).all():
                return None
            scale = np.where(scale > 0, scale, 1.0)
            held = ((x <= least) & (gap <= 0)) | ((x >= most) & (gap >= 0))
            error = np.where(held, 0, abs(gap) / scale).max(axis=1)
            is_open = error > (_TOLERANCE if turn < _STRICT_ROUNDS else _LOOSE_TOLERANCE)
            if not is_open.any():
                return np.asarray(x)
            if self.slopes is None or (is_open & (error > 0.1 * last_error)).any():
                self.slopes = self._slopes_at(x) if self._slopes_at else self._differences(gaps, x, gap)
            size = np.maximum(x, self._usual)
            slopes = self.slopes * size[:, None] / scale[..., None]
            move = _move(gap / scale, slopes, error + 1e-9, held, (least - x) / size, (most - x) / size)
            # A search that turns back without gain has overshot.
            overshot = ((move * last_move).sum(axis=1) < 0) & (error > 0.5 * last_error)
            reach = np.where(overshot, abs(last_move).max(axis=1) / 2, np.minimum(1.5 * reach, _LONGEST_MOVE))
            move *= (is_open * reach / np.maximum(abs(move).max(axis=1), reach))[:, None]
            x, last_error, last_move = x + move * size, error, move
            x = np.where(x < least + 1e-14 * size, least, np.where(x > most - 1e-14 * size, most, x))
        return None

    def steps(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(STEP * (x + 0.1 * self._usual))

    def _differences(self, gaps: Gaps, x: np.ndarray, gap: np.ndarray) -> np.ndarray:
        steps = self.steps(x)
        return np.stack([gaps(x + steps * one)[0] - gap for one in np.eye(x.shape[1])], axis=2) / steps[:, None]


def _move(
    gap: np.ndarray, slopes: np.ndarray, damping: np.ndarray, held: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """Between `down` and `up`. An entry that would pass its bound stops there, and the others allow for that."""
    unit = np.eye(gap.shape[1])
    # Where a gap widens with its own entry, Newton's step would lead to a point that repels.
    system = np.where(unit, abs(slopes) + damping[:, None, None], -slopes)
    move, stopped = np.zeros(gap.shape), held
    while True:
        move = np.linalg.solve(np.where(stopped[..., None], unit, system), np.where(stopped, move, gap)[..., None])
        move, wanted = np.clip(move[..., 0], down, up), move[..., 0]
        if not (passing := (move != wanted) & ~stopped).any():
            return np.asarray(move)
        # The first to reach its bound stops alone, since that may spare the others.
        share = np.where(passing, move / np.where(passing & (wanted != 0), wanted, 1), np.inf)
        stopped = stopped | (passing & (share == share.min(axis=1, keepdims=True)))
