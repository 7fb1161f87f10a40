"""Plans from which the search for the best one starts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bioecon_opt.age_structured.equations.structure import Structure

_LONGEST_PULSE = 9


def _pulses(years: np.ndarray) -> Iterator[np.ndarray]:
    """Relative to the typical effort: two constants, pulses of each period in each phase, then random paths."""
    pulses = [(period, phase) for period in range(2, _LONGEST_PULSE + 1) for phase in range(period)]
    # One phase of every period comes first, so that a few starts already span the periods.
    pulses.sort(key=lambda pulse: (pulse[1], -pulse[0]))
    for i, (period, phase) in enumerate(pulses):
        if i in (2, 5):
            yield np.full(len(years), 3 if i == 2 else 0.1)
        yield np.where((years + phase + 1) % period == 0, 3 * period, 0.0)
    rng = np.random.default_rng(0)
    while True:
        period = int(rng.integers(2, 21))
        yield np.where(rng.random(len(years)) < 1 / period, period, 0.0)


def usual(structure: Structure, typical: np.ndarray) -> Iterator[np.ndarray]:
    """Each is flat. Several fleets have optima that differ in who fishes, so each heads for a level of its own.
    Those that may change their effort at will pulse as well, in every other start.
    """
    years, rng = np.arange(len(structure.years)), np.random.default_rng(0)
    change = np.array([np.inf if fleet.f_change is None else fleet.f_change.share for fleet in structure.fleets])
    for pulse in _pulses(years):
        if len(typical) == 1:
            yield pulse * typical
            continue
        for pulsing in [False, True][: 1 + np.isinf(change).any()]:
            reach = years[:, None] + 1
            with np.errstate(over="ignore"):
                level = np.clip(
                    np.exp(rng.uniform(-2.5, 1, len(typical))),
                    np.maximum(1 - change, 0) ** reach,
                    (1 + change) ** reach,
                )
            yield (typical * level * np.where(pulsing & np.isinf(change), pulse[:, None] / 3, 1.0)).ravel()
