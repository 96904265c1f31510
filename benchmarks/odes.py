"""Sweeps of three ODEs beside heyoka's batch mode, at equal measured error.

Errors are measured against heyoka in long double. heyoka takes the order that comes nearest to the error
that is asked for, and popflow's tolerance is then set to match the error that heyoka reaches. `regimes`
uses the tolerances that give equal errors of about 1e-6 in the orbits.

`compare_orbits` and `compare_regimes` measure one case. `time_orbits` and `time_regimes` time popflow alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from benchmarks import heyoka_peer
from benchmarks.calibration import Floats, Samples, calibrate, computer, error_of, sampler, spread
from benchmarks.heyoka_peer import Options
from benchmarks.ode_models import ODES, Ode
from benchmarks.table import Row, best_seconds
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


def time_orbits(ode: Ode, error: float) -> tuple[float, float]:
    """popflow's microseconds a point at about this error, and the error that it reaches."""
    tolerance, reached = _our_tolerance(ode, error)
    return 1e6 * best_seconds(_our_orbits(ode, np.linspace(*ode.span, POINTS), tolerance)) / POINTS, reached


def time_regimes(ode: Ode, error: float) -> tuple[float, float, dict[str, np.ndarray]]:
    """The same for `regimes`, with its results. Its `max_duration` is heyoka's duration."""
    tolerance, reached = _our_tolerance(ode, error)
    times = {"transient": ode.transient, "record": ode.record, "max_duration": ode.transient + ode.record}
    axis = {ode.swept: np.linspace(*ode.regimes_span, REGIME_POINTS)}
    compute = computer(
        model=ode.model, analysis="regimes", parameters=axis, initial=ode.start, tolerance=tolerance, **times
    )
    found = compute()
    return 1e6 * best_seconds(compute, 2) / REGIME_POINTS, reached, found


def compare_orbits(ode: Ode, error: float) -> Row:
    values = np.linspace(*ode.span, POINTS)
    options = heyoka_peer.fastest(partial(heyoka_peer.orbits, ode, values[::4]), _peer_forms(ode, error))
    peer_error = _peer_error(ode, options)
    ours, our_error = time_orbits(ode, peer_error)
    theirs = 1e6 * best_seconds(heyoka_peer.orbits(ode, values, options)) / POINTS
    work, accuracy = f"{ode.name} to t = {ode.duration:g}", f"error {our_error:.1e} beside {peer_error:.1e}"
    return Row(f"orbit, {work}", ours, "µs a point", str(options), theirs, accuracy)


def compare_regimes(ode: Ode) -> Iterator[Row]:
    """heyoka twice: with its tangent vector only over the record, and from the start."""
    values = np.linspace(*ode.regimes_span, REGIME_POINTS)
    trial = partial(heyoka_peer.exponents, ode, spread(values, 64), bare_transient=True)
    options = heyoka_peer.fastest(trial, _peer_forms(ode, ERRORS[0]))
    peer_error = _peer_error(ode, options)
    ours, our_error, found = time_regimes(ode, peer_error)
    duration, decided = ode.transient + ode.record, found["regime"] != Regime.UNDECIDED
    low, high = found["lyapunov"].min(), found["lyapunov"].max()
    work = f"regimes, {ode.name} to t = {duration:g}"
    for bare_transient, when in ((True, "over the record"), (False, "throughout")):
        peer = heyoka_peer.exponents(ode, values, options, bare_transient)
        gaps = np.abs(peer() - found["lyapunov"])
        accuracy = (
            f"error {our_error:.1e} beside {peer_error:.1e}; exponents from {low:.2g} to {high:.2g} agree to "
            f"{np.median(gaps):.0e} at half of the points and {np.quantile(gaps, 0.9):.0e} at nine tenths; "
            f"{1 - decided.mean():.1%} undecided; {found['duration'].mean() / duration:.0%} of the time used"
        )
        theirs = 1e6 * best_seconds(peer, 2) / REGIME_POINTS
        yield Row(work, ours, "µs a point", f"{options}, a vector {when}", theirs, accuracy)


def measure() -> list[Row]:
    rows = [compare_orbits(ode, error) for ode in ODES for error in ERRORS]
    return rows + [row for ode in ODES for row in compare_regimes(ode)]
