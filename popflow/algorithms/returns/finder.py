"""The evidence on maps and lattices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.algorithms.evidence import Cycles, Motion
from popflow.algorithms.exponents import Sign, estimate_exponents
from popflow.algorithms.returns.heteroclinic import mark_heteroclinic_cycles
from popflow.algorithms.returns.nudges import has_twins, parts_within_its_set
from popflow.algorithms.returns.repellers import review_repellers
from popflow.algorithms.thresholds import REAL_SHARE, THRESHOLDS
from popflow.engines.ensemble import Extent, Floats, Integers, Mask, Span, Window
from popflow.engines.stepped.ensemble import JUMPS

_FIRST_WINDOW, _SHORTEST_EXTENSION = 32, 512
# Every period up to 8, and the usual doublings, divides one of these.
_SHORT_CYCLES = np.array([14, 20, 24, 32])


class ReturnFinder:
    def __init__(self, run: Any) -> None:
        self.run, self.limits, self.variables = run, THRESHOLDS[run.engine], run.start.shape[1]
        run.floors[:] = self.limits.negligible * np.abs(run.start).max(axis=2)

    def spans(self) -> Iterator[Span]:
        """The start itself, ever longer windows through the transient, the record, and longer records."""
        run, plan = self.run, self.run.plan
        if run.period:
            yield Span(0, has_tangents=False, is_recorded=False)
        start, warm = 0, max(0, plan.transient - run.warm_up)
        while start < warm:
            start = _without_remnant(start, start + max(_FIRST_WINDOW, 2 * run.period, start // 2), warm)
            yield Span(start, has_tangents=False, is_recorded=False)
        if start < plan.transient:
            yield Span(plan.transient, is_recorded=False)

        start, end = plan.transient, plan.transient + plan.record
        while 2 * (run.last_step - end) >= plan.record:
            yield Span(end)
            longer = max(2 * (end - start), _SHORTEST_EXTENSION)
            start, end = end, _without_remnant(end, end + longer, run.last_step)
        yield Span(end, is_last=True)

    def find_cycles(self, window: Any) -> Sequence[Cycles]:
        run, points = self.run, window.points
        if window.span.until and not run.floors.all():
            # A variable that starts at zero takes its scale from the first range that it is seen in.
            seen = self.limits.negligible * window.later.peak.max(axis=2)
            run.floors[points] = np.where(run.floors[points] == 0, seen, run.floors[points])
        # Each engine loads the kernels of its own way only.
        if run.engine == "map":
            from popflow.algorithms.returns.map_cycles import find_map_cycles

            return find_map_cycles(run, window)
        from popflow.algorithms.returns.lattice_cycles import find_lattice_cycles

        return find_lattice_cycles(run, window)

    def describe_motion(self, window: Window, cycles: Sequence[Cycles]) -> Motion | None:
        if not window.span.is_recorded:
            return None
        run, points, later, steps = self.run, window.points, window.later, window.span.until - window.start
        exponents = estimate_exponents(window.levels, window.block_length, 1.0, self.limits)
        repeats = np.zeros(len(points), bool)
        for some in cycles:
            repeats[np.searchsorted(points, some.points)] = True
        peak = later.peak.max(axis=2)
        is_negligible = peak <= run.floors[points]
        if run.engine == "lattice":
            # A population may live between the probes.
            is_negligible &= np.abs(run.state()).max(axis=2) <= run.floors
        dying = is_negligible & (peak <= window.earlier.peak.max(axis=2))

        travel, invasion, is_confined = np.full(len(points), np.inf), np.zeros(len(points)), repeats & False
        if run.period and (rows := np.flatnonzero(~repeats & (exponents.sign == Sign.ZERO))).size:
            widths = np.where(dying[rows], np.inf, later.width[rows].max(axis=2) + 1e-9 * peak[rows])
            travel[rows] = steps * self._least_speed(points[rows], window.span.until, widths)
        has_company = run.start[0].size > 1
        if has_company and (rows := np.flatnonzero(~repeats & (exponents.sign == Sign.POSITIVE))).size:
            tangent = np.abs(run.tangent(points[rows]))
            tangent /= tangent.max(axis=(1, 2), keepdims=True)
            invasion[rows] = (tangent.max(axis=2) * dying[rows]).max(axis=1)
            widths = np.maximum(later.width[rows].max(axis=2), 1e-3 * peak[rows])
            widths[is_negligible[rows]] = np.inf
            is_confined[rows] = self._is_confined(window, rows, tangent, exponents.spectrum[rows, 0], widths)

        alive = np.ones(window.mean.shape, bool)
        alive[:, : self.variables] = ~is_negligible
        estimates = {"spectrum": exponents.spectrum, "uncertainty": exponents.uncertainty, "alive": alive}
        return Motion(
            points=points,
            repeats=repeats,
            length=steps,
            turns=steps / max(run.period, 1),
            sign=exponents.sign,
            growth=exponents.spectrum[:, 0] * steps,
            late_growth=exponents.late_growth,
            earlier=window.earlier,
            later=later,
            dying=dying,
            travel=travel,
            invasion=invasion,
            is_confined=is_confined,
            # A continuous map of one variable has no torus: a zero exponent there marks a bifurcation.
            has_room=has_company or not run.period or run.switches_on_state(JUMPS),
            is_driven=not run.period and run.forcing.is_quasiperiodic[points],
            is_premature=run.is_premature(points, window.start),
            is_last=window.span.is_last,
            estimates=estimates | window.extent._asdict() | {"mean": window.mean},
        )

    def review(self, found: Classification) -> None:
        review_repellers(self.run, found)
        mark_heteroclinic_cycles(self.run, found)
        # A kernel's minimum and maximum pass over NaN; its sum does not.
        is_undefined = np.isnan(found.mean)
        found.low[is_undefined] = found.high[is_undefined] = np.nan
        if self.run.system.observables:
            found.alive[:, self.variables :] = self._living_observables(found)
        found.alive &= ~is_undefined

    def second_try(self) -> None:
        """Steps are exact, so other windows would change nothing."""

    def _least_speed(self, points: Integers, step: int, widths: Floats) -> Floats:
        """How fast each orbit moves away from the nearest short cycle, in `widths` a step."""
        run, at = self.run, self.run.period * _SHORT_CYCLES
        states = run.state()[points]
        orbits = run.follow(points, states, step, at)
        gaps = (np.abs(orbits - states[:, None]) / widths[:, None, :, None]).max(axis=(2, 3))
        return np.asarray((gaps / at).min(axis=1))

    def _is_confined(
        self, window: Window, rows: Integers, tangent: Floats, exponent: Floats, widths: Floats
    ) -> Mask:
        """An orbit with an empty cohort, or with patches exactly alike, may stretch only out of that set."""
        states = self.run.state()[points := window.points[rows]]
        is_confined = (tangent * (states == 0)).max(axis=(1, 2)) > REAL_SHARE
        if (twins := has_twins(states) & ~is_confined).any() and self.run.engine == "lattice":
            # Equal sites get equal parts of this vector, and the sums over neighbours keep them equal.
            direction = states[0] * (2 + np.sin(1000 * np.log(np.abs(states[0]) + 1e-300)))
            levels, block = self.run.levels_along(direction, window.span.until - window.start)
            return estimate_exponents(levels, block, 1.0, self.limits).sign != Sign.POSITIVE
        if twins.any():
            is_confined[twins] = ~parts_within_its_set(
                self.run, points[twins], window, exponent[twins], widths[twins]
            )
        return np.asarray(is_confined)

    def _living_observables(self, found: Classification) -> Mask:
        """An observable dies if it is nothing, or would be nothing without the dying variables."""
        run, size = self.run, self.variables
        peak = Extent(found.low[:, size:], found.high[:, size:]).peak
        is_alive, dying = peak > 0, np.flatnonzero(~found.alive[:, :size].all(axis=1))
        states = run.state()[dying]
        is_there, would_be = (
            run.observe(dying, given, run.time[dying], [0])[:, 0, size:].any(axis=2)
            for given in (states, states * found.alive[dying, :size, None])
        )
        is_alive[dying] &= would_be | ~(is_there | (peak[dying] < 1e-30))
        return is_alive


def _without_remnant(start: int, end: int, limit: int) -> int:
    """`end`, or else `limit` if only a short window would be left before that."""
    return end if limit - end >= (end - start) // 2 else limit
