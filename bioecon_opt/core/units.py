"""Units of a stock's numbers, weights and biomass."""

from typing import TYPE_CHECKING, Literal, Unpack

from bioecon_opt.core import keys
from bioecon_opt.core.spec import Spec, key

_COUNT = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_TONNES = {"g": 1e-6, "kg": 1e-3, "t": 1.0, "kt": 1e3, "Mt": 1e6}


class Units(Spec):
    """The units of every input and result."""

    numbers: Literal["ones", "thousands", "millions", "billions"] = key("thousands", "The unit of numbers of fish.")
    weight: Literal["g", "kg", "t"] = key("kg", "The unit of the weight of one fish.")
    biomass: Literal["kg", "t", "kt", "Mt"] = key(
        "t", "The unit of biomass, in which SSB, landings and discards are measured."
    )
    money: str = key(
        "money", 'The name of the unit of money, such as "kEUR". It only labels results; nothing is converted.'
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Units]) -> None: ...

    @property
    def tonnes(self) -> float:
        """Tonnes in one unit of biomass."""
        return _TONNES[self.biomass]

    @property
    def to_biomass(self) -> float:
        """Turns numbers times weight into biomass."""
        return _COUNT[self.numbers] * _TONNES[self.weight] / self.tonnes
