"""The result of `feedback`, which is a rule too."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from bioecon_opt.age_structured.inputs.closures import with_effort_displaced
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.rule_calls import RULE_TABLE, Given, Level, advice_of, from_table
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.trained_rule import RuleInForce
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.result import Result, record_of


class QuotaRule(Result):
    """A trained rule with its evidence. Call it for advice, or give it to `policy_comparison` as a policy.

    `read_result` gives it back from an exported folder, without training.
    """

    def __init__(self, record: Record, fishery: Callable[[], Declared]) -> None:
        super().__init__(record)
        self._fishery = fishery

    @cached_property
    def _in_force(self) -> tuple[RuleInForce, Simulator]:
        simulator = Simulator(with_effort_displaced(self._fishery()))
        rule = from_table(self.tables[RULE_TABLE], self.summary["feedback"]["control"])
        return RuleInForce(rule, simulator, StockF(simulator)), simulator

    def __reduce__(self) -> tuple[object, ...]:
        """What is compiled cannot be pickled."""
        return rule_of, (record_of(self), self._fishery())

    def __call__(
        self,
        year: int,
        numbers: Given,
        previous_catch: Given | None = None,
        previous_f: Given | None = None,
        previous_effort: Given | None = None,
        growth_factor: Given | None = None,
    ) -> dict[str, Level | dict[str, Level]]:
        """The year's quota, as "catch". One stock also has the "f" that takes it from these numbers.

        In a mixed fishery, the arguments and the answers are dictionaries by stock or by fleet, and a rule that sets
        efforts gives "effort" too.

        Parameters
        ----------
        year
            The year that the quota is for.
        numbers
            As assessed for the start of that year: by age, or draws by ages. With an `advice_lag`, that is a forecast.
            With areas, give the ages of each area in turn.
        previous_catch
            Last year's quota, or its catch if a limit on effort kept the fleet from it: a number, or one for each
            draw. It is needed after the first year if the assessment errs or `catch_change` is set.
        previous_f, previous_effort
            Last year's, where its change is limited.
        growth_factor
            For a stock with a `growth_response`, after the first year: its weights as a multiple of the given ones.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> rule = fishery.feedback()
        >>> rule(1980, numbers=fishery.stock.numbers)["f"] == rule.summary["feedback"]["first_year"]["f"]
        True
        """
        if previous_f is not None and previous_effort is not None:
            raise InputError("Give previous_f for one stock, or previous_effort for a mixed fishery, but not both.")
        effort = previous_effort if previous_f is None else previous_f
        return advice_of(*self._in_force, year, numbers, previous_catch, effort, growth_factor)


def rule_of(record: Record, fishery: Declared) -> QuotaRule:
    return QuotaRule(record, lambda: fishery)
