"""Sweeps of three ODEs beside heyoka's batch mode, at equal measured error.

Errors are measured against heyoka in long double. heyoka takes the order that comes nearest to the error
that is asked for, and popflow's tolerance is then set to match the error that heyoka reaches. `regimes`
uses the tolerances that give equal errors of about 1e-6 in the orbits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from benchmarks import heyoka_peer
from benchmarks.calibration import Floats, Samples, calibrate, computer, error_of, sampler, spread
from benchmarks.heyoka_peer import Options
from benchmarks.ode_models import ODES, Ode
from benchmarks.table import Row, best_in_turn
from popflow.algorithms.regime import Regime

POINTS, REGIME_POINTS, CHECKED = 1024, 512, 32
ERRORS = (1e-6, 1e-10)


def _checked(ode: Ode) -> Floats:
    return spread(np.linspace(*ode.span, POINTS), CHECKED)


@cache
def _reference(ode: Ode) -> Samples:
    return heyoka_peer.reference(ode, _checked(ode))


def _our_orbits(ode: Ode, values: Floats, tolerance: float) -> Callable[[], Samples]:
    return sampler(ode.model, ode.start, {ode.swept: values}, ode.duration, tolerance)


def _our_tolerance(ode: Ode, error: float) -> tuple[float, float]:
    return calibrate(partial(_our_orbits, ode, _checked(ode)), _reference(ode), error)


def _peer_forms(ode: Ode, error: float) -> Iterator[Options]:
    """heyoka at about this error, plainly and in logarithms."""
    for in_logarithms in (False, True):

        def run_at(tolerance: float, in_logarithms: bool = in_logarithms) -> Callable[[], Samples]:
            return heyoka_peer.orbits(ode, _checked(ode), Options(tolerance, in_logarithms))

        yield Options(calibrate(run_at, _reference(ode), error, heyoka_peer.TOLERANCES)[0], in_logarithms)


def _peer_error(ode: Ode, options: Options) -> float:
    return error_of(heyoka_peer.orbits(ode, _checked(ode), options)(), _reference(ode))


def compare_orbits(ode: Ode, error: float) -> Row:
    values = np.linspace(*ode.span, POINTS)
    options = heyoka_peer.fastest(partial(heyoka_peer.orbits, ode, values[::4]), _peer_forms(ode, error))
    peer_error = _peer_error(ode, options)
    tolerance, our_error = _our_tolerance(ode, peer_error)
    seconds = best_in_turn([_our_orbits(ode, values, tolerance), heyoka_peer.orbits(ode, values, options)])
    ours, theirs = (1e6 * each / POINTS for each in seconds)
    work, accuracy = f"{ode.name} to t = {ode.duration:g}", f"error {our_error:.1e} beside {peer_error:.1e}"
    return Row(f"orbit, {work}", ours, "µs a point", str(options), theirs, accuracy)


def compare_regimes(ode: Ode) -> Iterator[Row]:
    """heyoka twice: with its tangent vector only over the record, and from the start."""
    values, duration = np.linspace(*ode.regimes_span, REGIME_POINTS), ode.transient + ode.record
    trial = partial(heyoka_peer.exponents, ode, spread(values, 64), bare_transient=True)
    options = heyoka_peer.fastest(trial, _peer_forms(ode, ERRORS[0]))
    peer_error = _peer_error(ode, options)
    tolerance, our_error = _our_tolerance(ode, peer_error)
    keys = {
        "transient": ode.transient,
        "record": ode.record,
        "max_duration": duration,
        "tolerance": tolerance,
    }
    compute = computer(
        model=ode.model, analysis="regimes", parameters={ode.swept: values}, initial=ode.start, **keys
    )
    peers = {
        when: heyoka_peer.exponents(ode, values, options, bare_transient)
        for bare_transient, when in ((True, "over the record"), (False, "throughout"))
    }
    found = compute()
    ours, *others = (1e6 * each / REGIME_POINTS for each in best_in_turn([compute, *peers.values()], 5))
    undecided, low, high = (
        found["regime"] == Regime.UNDECIDED,
        found["lyapunov"].min(),
        found["lyapunov"].max(),
    )
    for (when, peer), theirs in zip(peers.items(), others, strict=True):
        gaps = np.abs(peer() - found["lyapunov"])
        accuracy = (
            f"error {our_error:.1e} beside {peer_error:.1e}; exponents from {low:.2g} to {high:.2g} agree to "
            f"{np.median(gaps):.0e} at half of the points and {np.quantile(gaps, 0.9):.0e} at nine tenths; "
            f"{undecided.mean():.1%} undecided; {found['duration'].mean() / duration:.0%} of the time used"
        )
        work = f"regimes, {ode.name} to t = {duration:g}"
        yield Row(work, ours, "µs a point", f"{options}, a vector {when}", theirs, accuracy)


def measure() -> list[Row]:
    rows = [compare_orbits(ode, error) for ode in ODES for error in ERRORS]
    return rows + [row for ode in ODES for row in compare_regimes(ode)]
