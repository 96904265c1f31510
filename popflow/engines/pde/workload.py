"""About how long a run will take, from the linear stability of the uniform state that it heads for.

Nothing is compiled. The constants were fitted to timed runs on one AVX2 core.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.pde.basis import Shape, finest_amplitudes, to_coefficients
from popflow.engines.pde.model import Pde
from popflow.engines.pde.reactions import jacobian, wave_roots
from popflow.engines.pde.resolution import Resolutions

# A disturbance is spent after this many e-folds.
_FOLDS = 14.0
# An explicit step is stable up to this many of the fastest reaction's lifetimes.
_STABLE_STEP = 2.5
# For each digit of the tolerance, a pattern needs this many harmonics of its shortest unstable wave.
_HARMONICS = 3.0
# With more unstable half-waves than this, moving patterns are taken to be irregular.
_MANY_WAVES = 4


@dataclass(frozen=True)
class Workload:
    modes: Shape
    #: The steps that the start's first changes take.
    starting: float
    #: Steps in a unit of time while the fields move, and once they rest.
    moving: float
    resting: float
    #: When the fields come to rest, and when their motion becomes regular. Either may be infinite.
    rest_time: float
    settling_time: float

    def steps(self, duration: float, samples: int = 0) -> float:
        """A sample takes a step of its own, and cuts another short."""
        paced = self.resting * duration + self.moving * min(duration, self.rest_time)
        return self.starting + paced + 2 * samples

    def seconds_per_step(self, pde: Pde, copies: int) -> float:
        rows, columns = self.modes
        transforms = pde.species + len(pde.kinetics.reacting) + 2 * len(pde.edges) * len(pde.movements)
        terms = sum(1 for formula in pde.kinetics.reactions.values() for _ in formula.walk())
        per_cell = 1.4e-10 * transforms * (columns + 2 * rows) + 8e-9 * pde.fields + 4e-10 * terms
        return 1.5e-6 + copies * rows * columns * per_cell


def expected_workload(pde: Pde, start: Floats, resolutions: Resolutions, tolerance: float) -> Workload:
    """For a run from the coefficients `start`."""
    first, edge = start[:, 0, 0], max(pde.edges)
    means = _steady_state(pde, first)
    fastest, at_first = (np.abs(np.linalg.eigvals(jacobian(pde, u))).max() for u in (means, first))
    rate = max(math.sqrt(fastest * max(at_first, fastest)), 1e-300)

    is_uniform = pde.kinetics.is_homogeneous and not start.reshape(len(start), -1)[:, 1:].any()
    modes = np.unique(np.geomspace(1, max(resolutions.finest), 24).round())[: 0 if is_uniform else None]
    numbers = np.pi / edge * np.append(0, modes)
    roots = wave_roots(pde, means, numbers**2)
    # A conserved total has a root at 0, which takes no time.
    roots[np.abs(roots) < 1e-6 * fastest] = -np.inf
    leading = roots[np.arange(len(roots)), roots.real.argmax(axis=1)]
    unstable = leading.real > 0
    shortest = numbers[unstable].max(initial=0.0)
    settling = _FOLDS / np.clip(abs(leading.real.max()), 1e-300, rate)

    oscillates = (leading[unstable].imag != 0).any()
    is_irregular = shortest * edge / np.pi > _MANY_WAVES and (
        oscillates or any(m.strength for m in pde.movements)
    )
    # Taxis carries a pattern through its own width at about this rate.
    pulls = [(abs(m.strength) * means[m.towards] * shortest**2, m.inertia) for m in pde.movements]
    carrying = sum(math.sqrt(pull) if inertia else pull / 12 for pull, inertia in pulls) * (1 + is_irregular)
    order = tolerance**-0.25
    shape = _modes(pde, start, resolutions, _HARMONICS * -math.log10(tolerance) * shortest / np.pi)
    # Steep waves must not cross a cell within a step, whatever the tolerance.
    speed = sum(math.sqrt(abs(m.strength) * means[m.towards]) for m in pde.movements if m.inertia)
    crossing = is_irregular * 2 * speed * np.pi * shape[1] / pde.edges[0]
    # A species that dies out is followed to its own tolerance, down to the smallest numbers.
    resting = fastest / _STABLE_STEP + 0.1 * order * rate * (means < 1e-2 * first).any()
    return Workload(
        shape,
        starting=20 * order,
        moving=order * (0.4 * rate + carrying) + crossing,
        resting=resting,
        rest_time=math.inf if oscillates or is_irregular else settling,
        settling_time=math.inf if is_irregular else settling,
    )


def _modes(pde: Pde, start: Floats, resolutions: Resolutions, per_length: float) -> Shape:
    wanted = np.maximum(per_length * np.array([pde.edges[-1], pde.edges[0]]), start.shape[1:])
    for profile in np.abs(to_coefficients(pde.profiles(resolutions.coarsest))):
        is_rough = np.array(finest_amplitudes(profile, resolutions.coarsest)) > 1e-3 * profile.max()
        wanted = np.maximum(wanted, is_rough * np.array(resolutions.finest) / 2)
    rows, columns = np.clip(wanted, resolutions.coarsest, resolutions.finest).astype(int).tolist()
    return rows, columns


def _steady_state(pde: Pde, means: Floats) -> Floats:
    """Where ever longer implicit steps of the well-mixed reactions lead. They damp a cycle to its centre."""
    profiles, length = pde.profiles((1, 1)), 0.1
    for _ in range(16):
        slopes = jacobian(pde, means)
        step = length / max(np.abs(np.linalg.eigvals(slopes)).max(), 1e-300)
        rates = pde.rates(means[:, None, None], profiles)[:, 0, 0]
        change = np.linalg.lstsq(np.eye(len(means)) / step - slopes, np.nan_to_num(rates))[0]
        means, length = np.clip(means + np.nan_to_num(change), 0.1 * means, 1e100), 2 * length
    return means
