"""Each rule, on made-up evidence for one point. A case changes the plain example only in what it names."""

from dataclasses import replace

import numpy as np
import pytest

from popflow.algorithms import rules
from popflow.algorithms.evidence import Cycles, Motion
from popflow.algorithms.exponents import Sign
from popflow.algorithms.regime import Regime
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.engines.ensemble import Extent
from popflow.engines.outcome import Outcome


def ranges(*ends):
    """From the lowest and the highest value of each variable."""
    return Extent(*np.array(ends, float).T[:, None, :, None])


def changed(evidence, **fields):
    return replace(evidence, **{k: v if isinstance(v, Extent) else np.array([v]) for k, v in fields.items()})


def blank(kind):
    return kind(**dict.fromkeys(kind.__dataclass_fields__))


CYCLE = changed(
    blank(Cycles), points=0, is_at_rest=False, alive=[True, True], steps=4, growth=-1.0, growth_error=0.0,
    contraction=0.63, gap=1e-12, stays=False, has_trend=False, is_premature=False, must_contract=False,
)  # fmt: skip
REPELLER = changed(CYCLE, growth=1.0, contraction=0.0, gap=0.0, stays=True)
CHAOS = changed(
    blank(Motion), points=0, repeats=False, length=5000, turns=5000, sign=Sign.POSITIVE, growth=500.0,
    late_growth=120.0, earlier=ranges((1, 3), (1, 2)), later=ranges((1, 3), (1, 2)), dying=[False, False],
    travel=np.inf, invasion=0.0, is_confined=False, has_room=True, is_driven=False, is_premature=False,
    is_last=False, has_room_for_chaos=True, drifts=False, is_heteroclinic=False,
)  # fmt: skip
TORUS = changed(CHAOS, sign=Sign.ZERO, growth=0.0, late_growth=0.0)
ALONE = changed(CHAOS, dying=[False, True], earlier=ranges((1, 3), (0, 0)), later=ranges((1, 3), (0, 0)))

#: For each rule: evidence for which it holds, and then changes under each of which it no longer does.
CASES = {
    rules.awaits_forcing: (changed(CYCLE, is_premature=True), {"is_premature": False}),
    rules.has_no_multiplier: (changed(REPELLER, growth=np.nan), {"stays": False}, {"growth": np.inf}),
    rules.stays_on_repeller: (
        REPELLER, {"stays": False}, {"growth": 1e-9}, {"growth_error": 0.5},
        {"has_trend": True, "gap": 1e-10},
    ),
    rules.is_not_reached: (changed(CYCLE, gap=1e-7), {"gap": 1e-12}),
    rules.is_empty: (changed(CYCLE, alive=[False, False]), {"alive": [False, True]}),
    rules.is_at_rest: (changed(CYCLE, is_at_rest=True), {"is_at_rest": False}),
    rules.oscillates: (CYCLE, {"is_at_rest": True}),
    rules.is_heteroclinic: (changed(CHAOS, is_heteroclinic=True), {"is_heteroclinic": False}),
    rules.shows_nothing: (changed(CHAOS, turns=3), {"turns": 100}),
    rules.can_be_invaded: (
        changed(ALONE, invasion=1.0), {"invasion": 1e-6}, {"later": ranges((1, 3), (0, 1e-30))},
        {"sign": Sign.NEGATIVE},
    ),
    rules.stretches_outwards: (
        changed(CHAOS, is_confined=True, is_last=True), {"is_last": False}, {"is_confined": False},
    ),
    rules.is_chaotic: (
        CHAOS, {"sign": Sign.UNKNOWN}, {"late_growth": -5.0}, {"is_confined": True}, {"invasion": 1e-6},
        {"later": ranges((4, 6), (1, 2))}, {"later": ranges((1, 1.2), (1, 2))},
        {"later": ranges((1, 300), (1, 2))}, {"has_room_for_chaos": False},
    ),
    rules.is_quasiperiodic: (
        TORUS, {"sign": Sign.UNKNOWN}, {"has_room": False}, {"travel": 0.001},
        {"later": ranges((1.2, 2.8), (1, 2))}, {"sign": Sign.NEGATIVE, "growth": -500.0},
    ),
}  # fmt: skip


@pytest.mark.parametrize(
    "rule", {row[0]: None for rows in rules.RULES.values() for row in rows}, ids=lambda rule: rule.__name__
)
def test_a_rule_holds_only_with_all_its_evidence(rule):
    evidence, *changes = CASES[rule]
    assert rule(evidence, THRESHOLDS["map"]).all()
    for change in changes:
        assert not rule(changed(evidence, **change), THRESHOLDS["map"]).any(), change


@pytest.mark.parametrize("engine", THRESHOLDS)
@pytest.mark.parametrize(
    ("evidence", "regime"),
    [
        (CYCLE, Regime.PERIODIC),
        (changed(CYCLE, is_at_rest=True), Regime.EQUILIBRIUM),
        (changed(CYCLE, is_at_rest=True, alive=[False, False]), Regime.EXTINCT),
        (REPELLER, Regime.UNSTABLE),
        (changed(REPELLER, stays=False), Regime.UNDECIDED),
        (CHAOS, Regime.CHAOTIC),
        (ALONE, Regime.CHAOTIC),
        (changed(CYCLE, must_contract=True), Regime.PERIODIC),
        (changed(CHAOS, drifts=True), Regime.UNDECIDED),
        (changed(CHAOS, repeats=True), Regime.UNDECIDED),
        (changed(CHAOS, dying=[True, True]), Regime.UNDECIDED),
        (TORUS, Regime.QUASIPERIODIC),
        (changed(TORUS, sign=Sign.NEGATIVE, growth=-500.0, is_driven=True), Regime.QUASIPERIODIC),
    ],
)
def test_the_first_rule_that_holds_decides(engine, evidence, regime):
    assert rules.apply_rules(evidence, THRESHOLDS[engine]) == ([regime], [Outcome.COMPLETED])
    early = rules.apply_rules(changed(evidence, is_premature=True), THRESHOLDS[engine])
    assert early == ([Regime.UNDECIDED], [Outcome.FORCING_STILL_TO_COME])


@pytest.mark.parametrize("kind", [{}, {"is_at_rest": True}, {"alive": [False, False]}])
@pytest.mark.parametrize(
    "doubt",
    [
        {"gap": 1e-7},
        {"contraction": 1e-5},
        {"growth": 0.1},
        {"growth": np.nan},
        {"contraction": 0.0, "growth": 0.0, "gap": 1e-14},
        {"has_trend": True, "gap": 1e-10},
        {"must_contract": True, "growth": -0.1},
    ],
)
def test_any_doubt_that_a_cycle_is_reached_leaves_it_undecided(kind, doubt):
    assert rules.apply_rules(changed(CYCLE, **kind, **doubt), THRESHOLDS["map"])[0] == Regime.UNDECIDED
