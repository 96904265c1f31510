"""What a check rests on, so that it cannot agree for want of points or of verdicts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import xarray

from popflow.equations.expression import COMPARISONS, Call, Expression, Name, Number
from popflow.equations.parser import parse
from popflow.report.quantities import categories_of, values_of
from popflow.settings.check import Check

#: The variable that says whether a point was decided, and the outputs that mean nothing where it was not.
_VERDICTS = {
    "regime": r"regime|period|peaks_per_period|forcing_cycles|.*_alive",
    "site_regime": r"site_(regime|period|bands)",
    "pattern": r"pattern|cluster|solitary|n_(clusters|domains|solitary)",
    "outcome": r"outcome",
    "basin": r"basin",
    "undecided_fraction": r"n_attractors|attractor_.*|basin_fraction|.*_entropy|(diverged|unstable)_fraction",
}
_DOUBTS = {"undecided", "failed", "unclassified"}
#: Every other outcome of an integration is a failure.
_ANSWERS = {"completed", "diverged", "reached_singularity", "heteroclinic_cycle", "excluded"}


@dataclass(frozen=True)
class Evidence:
    """Numbers of points, among those that the conditions on coordinates choose."""

    matching: int
    decided: int
    undecided: int
    #: Those that match the whole of `where`, and are decided.
    used: int

    def lack(self, claims_absence: bool) -> str:
        """Why the check shows nothing, or ''. To show that something is absent takes most of the points."""
        if not self.matching:
            return "no point matches `where`; to claim that none does, count that condition as the `quantity`"
        if not self.used:
            return "none of its points has a decided value"
        return self.remark() if claims_absence and self.undecided > self.decided else ""

    def remark(self) -> str:
        total = self.decided + self.undecided
        return f"{self.undecided:,} of its {total:,} points are undecided or failed" if self.undecided else ""


def evidence(check: Check, dataset: xarray.Dataset) -> Evidence:
    """Count the points behind a check. `dataset` is the part that its `select` chooses."""
    outputs = set(map(str, dataset.data_vars))
    conditions = list(_conjuncts(check.where))
    domain = [condition for condition in conditions if not condition.names & outputs]
    read = set(check.quantity.names & outputs) or outputs & (check.where or check.quantity).names

    if conditions == domain and read and all(name.startswith("event_") for name in read):
        # A diagram may well have no event: what shows that is its branches.
        branches = dataset["branch_growth"].count().item() if "branch_growth" in dataset else 0
        return Evidence(branches, branches, 0, branches)

    doubtful, excluded = _without_verdict(check, read, dataset)
    # A comparison with a missing number is false, and so would pass for an answer.
    gaps = {Call("!=", (Name(name), Name(name))) for name in read}
    asks_for_gaps = any(node in gaps for formula in (check.quantity, *conditions) for node in formula.walk())
    missing = _joined("and", gaps) if gaps and not asks_for_gaps else Number(0)
    formulas = [_joined("and", domain), _joined("and", conditions), doubtful, excluded, missing]
    counts = np.zeros(4, int)
    for block in values_of(formulas, dataset):
        chosen, matches, is_doubtful, is_excluded, is_missing = (values != 0 for values in block)
        decided = chosen & ~(is_doubtful | is_excluded | is_missing)
        counts += [np.count_nonzero(a) for a in (matches, decided, chosen & is_doubtful, matches & decided)]
    return Evidence(*map(int, counts))


def claims_absence(check: Check, dataset: xarray.Dataset, allows_zero: bool) -> bool:
    """Whether the check would agree if no point were some way, or says that all are alike."""
    if check.reduce in ("count", "sum", "share", "mean"):
        return allows_zero
    is_condition = getattr(check.quantity, "function", None) in (*COMPARISONS, "and", "or")
    return is_condition and not check.quantity.names.isdisjoint(dataset.data_vars)


def _without_verdict(check: Check, read: set[str], dataset: xarray.Dataset) -> tuple[Expression, Expression]:
    """The conditions under which the outputs `read` are in doubt, and under which a point is excluded."""
    doubtful, excluded = [], []
    for verdict, pattern in _VERDICTS.items():
        if verdict not in dataset or not any(re.fullmatch(pattern, name) for name in read):
            continue
        if verdict == "undecided_fraction":
            if not read & {"undecided_fraction", "failed_fraction"}:
                doubtful.append("undecided_fraction + failed_fraction > 1 - 1e-9")
                excluded.append("undecided_fraction != undecided_fraction")
            continue
        flags = categories_of([verdict], dataset).keys()
        doubts = flags - _ANSWERS if verdict == "outcome" else flags & _DOUBTS
        if not _is_about(check, doubts | {"excluded"}, set(flags)):
            doubtful += [f"{verdict} == {flag}" for flag in doubts]
            excluded += [f"{verdict} == {flag}" for flag in flags & {"excluded"}]
    return _joined("or", map(parse, doubtful)), _joined("or", map(parse, excluded))


def _is_about(check: Check, doubts: set[str], flags: set[str]) -> bool:
    """Whether the check asks for points without a verdict, as `regime == undecided` does."""
    asked = [expected.value for expected in (check, check.differs) if expected and expected.value]
    for formula in filter(None, (check.quantity, check.where)):
        asked += [node for node in formula.walk() if isinstance(node, Call) and node.function == "=="]
    named = check.quantity.names & flags
    return any(formula.names & doubts for formula in asked) or bool(named and named <= doubts)


def _conjuncts(condition: Expression | None) -> Iterator[Expression]:
    if isinstance(condition, Call) and condition.function == "and":
        for part in condition.arguments:
            yield from _conjuncts(part)
    elif condition is not None:
        yield condition


def _joined(operator: str, conditions: Iterable[Expression]) -> Expression:
    start: Expression = Number(float(operator == "and"))
    return reduce(lambda left, right: Call(operator, (left, right)), conditions, start)
