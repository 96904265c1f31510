"""`attractors`: the distinct outcomes of many starts at each parameter point."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from popflow.analysis.attractors.basins import Basins, SignatureReader, group_starts, rank_groups
from popflow.analysis.attractors.entropy import entropies
from popflow.analysis.attractors.outputs import BASIN, ENTROPIES, FAMILY, AttractorRegime, attractor_outputs
from popflow.analysis.attractors.tori import split_tori
from popflow.analysis.regimes import Regimes
from popflow.analysis.simulation import joined
from popflow.engines.ensemble import Mask, RunPlan
from popflow.equations.expression import Expression
from popflow.settings.base import SpecError
from popflow.settings.grid import Axis, Points, axis_of
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Positive
from popflow.type_names import Dataset

_PEAKS_PER_SAMPLE = 8
Box = tuple[slice, ...]
#: The bytes of signatures that are in memory at a time.
BLOCK_BYTES = 2**25
SIGNATURE = Output(
    "samples by which the start's attractor is known", "float32", ("signature_row", "signature_column")
)
#: Outputs of `regimes` that an attractor does not take from its starts.
_OF_STARTS_ONLY = (
    "regime|lyapunov_error|outcome|stepper|.*_extinction_time|resolution(_y)?|smallest_density|mass_drift"
)


class Attractors(Regimes):
    """`regimes` of many starts. It goes before a kind's `Regimes` among the bases.

    The first stage follows each start on its own. The second groups the starts of each parameter point,
    then matches the groups across points. Without `keep_basins`, grouping moves into the first stage.
    """

    keep_basins: bool = True
    """Whether to store each start's results. Without them the store does not grow with the starts."""
    max_attractors: Annotated[Count, Field(le=256)] = 8
    """The length of the dimension `attractor`. Further ones are counted, and have `overflow_fraction`."""
    samples: Annotated[Count, Field(le=4096, multiple_of=32)] = 32
    """The points taken from each orbit, a multiple of 32. More tell closer chaotic attractors apart."""
    separation: Annotated[Positive, Field(ge=1e-6, le=0.1)] = 1e-4
    """Two cycles closer than this share of their size are the same."""
    match_distance: Positive = 0.25
    """How far an attractor may move between neighbouring points and keep its family, as a share of
    each variable's largest value."""
    entropy_box: Annotated[Count, Field(ge=2)] = 5
    """The side, in starts, of the boxes over which the basin entropy is taken."""

    @property
    def summary_settings(self) -> frozenset[str]:  # type: ignore[override]
        of_grouping = ("max_attractors", "separation", "entropy_box") if self.keep_basins else ()
        return frozenset({"match_distance", *of_grouping})

    def plan(self) -> RunPlan:
        return replace(super().plan(), peaks=_PEAKS_PER_SAMPLE * self.samples)

    def unused_code(self) -> tuple[str, ...]:
        return tuple(name for name in super().unused_code() if not name.endswith("attractors"))

    def signature_rows(self) -> int:
        """Each variable; in space, then its spread; in continuous time, then the time since the last peak."""
        return len(self.model.system.variables) * (1 + hasattr(self, "space")) + (self.model.clock == "t")

    def follow(self, points: Points) -> Arrays:
        """The outputs of `regimes` for each start, and its `signature`."""
        from popflow.algorithms.classify import classify
        from popflow.algorithms.peaks.signatures import sign_by_peaks
        from popflow.algorithms.returns.signatures import sign_by_steps

        sign: Any = sign_by_steps if self.model.clock == "n" else sign_by_peaks

        def work(run: Any) -> Arrays:
            found = classify(run)
            signatures = sign(run, found, self.samples)
            return self.report(run, found) | {"signature": signatures.values}

        return self.gather(points, self.plan(), work)

    # Axes and variables.

    def start_axes(self) -> list[Axis]:
        """With the parameters that only `initial` reads, and by name, so that key order changes no label."""
        system, names = self.model.system, {name for start in self.start_formulas() for name in start.names}
        movement = [part for taxis in system.taxis for part in taxis if isinstance(part, Expression)]
        for formula in filter(
            None, [*system.formulas, *system.dynamics, *system.diffusion, *movement, self.model.valid_where]
        ):
            names -= formula.names
        axes = [
            axis
            for name in names & set(self.parameters)
            for axis in axis_of(self.parameters[name], name, f"parameter {name}", "parameters", name)
        ]
        return sorted(axes + super().start_axes(), key=lambda axis: axis.name)

    def parameter_axes(self) -> list[Axis]:
        of_starts = {axis.name for axis in self.start_axes()}
        return [axis for axis in super().axes() if axis.name not in of_starts]

    def axes(self) -> list[Axis]:
        return self.parameter_axes() + self.start_axes()

    def grid(self) -> list[Axis]:
        return self.axes() if self.keep_basins else self.parameter_axes()

    @cached_property
    def starts(self) -> int:
        """The number of starts at each parameter point."""
        return math.prod(map(len, self.start_axes()))

    @cached_property
    def _pooled_outputs(self) -> dict[str, Output]:
        return {
            name: output
            for name, output in super().outputs().items()
            if not re.fullmatch(_OF_STARTS_ONLY, name)
        }

    @cached_property
    def _point_outputs(self) -> dict[str, Output]:
        has_grid = any(axis.name != "member" for axis in self.start_axes())
        return attractor_outputs(self._pooled_outputs, self.model.variables) | (ENTROPIES if has_grid else {})

    @property
    def _sampled_starts(self) -> int:
        """How many starts give an attractor their samples: where there are many, enough to draw it."""
        return max(1, min(self.starts // 256, 4096 // self.samples))

    def outputs(self) -> dict[str, Output]:
        return super().outputs() | {"signature": SIGNATURE} if self.keep_basins else self._point_outputs

    def coordinates(self) -> dict[str, Coordinate]:
        coordinates = super().coordinates() | {
            "attractor": Coordinate("rank of the attractor's basin", range(self.max_attractors)),
            "sample": Coordinate("point of the attractor", range(self.samples * self._sampled_starts)),
        }
        if self.keep_basins:
            coordinates["signature_row"] = Coordinate("row of the signature", range(self.signature_rows()))
            coordinates["signature_column"] = Coordinate("column of the signature", range(self.samples + 1))
        return coordinates

    def summary_outputs(self) -> dict[str, Output]:
        dims = tuple(axis.name for axis in self.parameter_axes())
        outputs = {"attractor_family": FAMILY} | (self._point_outputs if self.keep_basins else {})
        outputs = {name: replace(output, dims=dims + output.dims) for name, output in outputs.items()}
        if self.keep_basins:
            outputs["basin"] = replace(BASIN, dims=tuple(axis.name for axis in self.axes()))
        return outputs

    def cost(self) -> float:
        return 1.4 * super().cost() * (1 if self.keep_basins else self.starts)

    def batch(self) -> int:
        return super().batch() if self.keep_basins else math.ceil(super().batch() / self.starts)

    def is_valid(self, points: Points) -> Mask:
        axes = [] if self.keep_basins else self.start_axes()
        return super().is_valid(points.times(axes, [slice(1)] * len(axes)))

    @model_validator(mode="after")
    def _has_many_starts(self) -> Self:
        if not self.start_axes():
            raise SpecError(
                "`attractors` needs many starts: make an initial value an axis, "
                "or give it {uniform: [low, high]} and the scan `members`",
                "initial",
            )
        return self

    # The two stages.

    def compute(self, points: Points) -> Arrays:
        if self.keep_basins:
            return self._follow_in_blocks(points)
        step = max(1, self._block_starts // self.starts)
        parts = []
        for first in range(0, len(points), step):
            some = points.take(np.arange(first, min(first + step, len(points))))
            found = self._follow_in_blocks(some.times(self.start_axes()))
            found = {
                name: array.reshape(len(some), self.starts, *array.shape[1:]) for name, array in found.items()
            }
            parts.append(self._describe(found, partial(iter, [found["signature"]])))
        return {name: np.concatenate([part[name] for part in parts]) for name in self._point_outputs}

    def summarise(self, dataset: Dataset) -> Dataset:
        import xarray

        outputs = self.summary_outputs()
        found = self._describe_stored(dataset) if self.keep_basins else {}
        dims = outputs["attractor_family"].dims
        found["attractor_family"] = self._match(
            lambda name: found[name] if self.keep_basins else dataset[name].transpose(*dims, ...).values
        )
        return xarray.Dataset(
            {name: (out.dims, found[name], out.attributes) for name, out in outputs.items()}
        )

    @property
    def _block_starts(self) -> int:
        return max(1, BLOCK_BYTES // (4 * self.signature_rows() * self.samples))

    def _follow_in_blocks(self, points: Points) -> Arrays:
        blocks = np.split(np.arange(len(points)), range(self._block_starts, len(points), self._block_starts))
        parts = ((some, self.follow(points.take(some) if blocks[1:] else points)) for some in blocks)
        return joined(parts, len(points))

    def _describe(self, of_starts: Arrays, signatures: SignatureReader) -> Arrays:
        """The attractors of a batch of points and the basin of each start, from `of_starts[point, start]`."""
        regime, variables = of_starts["regime"], self.model.variables
        groups = group_starts(of_starts, signatures, self.separation)
        split_tori(groups, regime, ((of_starts[f"{v}_min"], of_starts[f"{v}_max"]) for v in variables))
        basin, count = rank_groups(groups, of_starts[f"{variables[0]}_mean"], self.max_attractors)
        basins = Basins(basin, regime, self.max_attractors)

        found: Arrays = {
            "basin": basin,
            "n_attractors": count,
            "attractor_regime": basins.regimes,
            **basins.fractions(),
        }
        found |= {f"attractor_{name}": basins.pooled(name, of_starts[name]) for name in self._pooled_outputs}
        samples = basins.samples(signatures, self._sampled_starts)
        found |= {f"attractor_{name}_samples": samples[:, :, row] for row, name in enumerate(variables)}
        if "basin_entropy" in self._point_outputs:
            axes = self.start_axes()
            box = [len(axis) if axis.name == "member" else self.entropy_box for axis in axes]
            found |= entropies(basin.reshape(-1, *map(len, axes)), box)
        return found

    def _describe_stored(self, dataset: Dataset) -> Arrays:
        outputs = {name: out for name, out in self.summary_outputs().items() if name != "attractor_family"}
        sizes = {name: len(labels) for name, labels in self.coordinates().items()} | dict(dataset.sizes)
        found = {name: np.empty([sizes[dim] for dim in out.dims], out.dtype) for name, out in outputs.items()}
        dims, shape = [axis.name for axis in self.axes()], [len(axis) for axis in self.axes()]
        split = len(self.parameter_axes())

        def read(name: str, box: Box) -> NDArray[Any]:
            values = dataset[name].variable.transpose(*dims, ...)[box].values
            return values.reshape(math.prod(values.shape[:split]), -1, *values.shape[len(dims) :])

        def signatures(box: Box) -> Iterator[NDArray[np.float32]]:
            return (read("signature", box + run) for run in boxes(shape[split:], self._block_starts))

        for box in boxes(shape[:split], self._block_starts // self.starts):
            of_starts = {name: read(name, box) for name in ("regime", *self._pooled_outputs)}
            reader = partial(signatures, box)
            if self.starts <= self._block_starts:
                reader = partial(iter, list(reader()))
            for name, values in self._describe(of_starts, reader).items():
                found[name][box] = values.reshape(np.shape(found[name][box]))
        return found

    def _match(self, read: Callable[[str], NDArray[Any]]) -> NDArray[np.int32]:
        from popflow.analysis.attractors.families import match_families

        axes = self.parameter_axes()
        by_name = [*sorted(range(len(axes)), key=lambda position: axes[position].name), len(axes)]
        by_value = np.ix_(*(np.argsort(axes[position].values) for position in by_name[:-1]))

        def in_order(values: NDArray[Any]) -> NDArray[Any]:
            """Ties are broken by position, which must not depend on how the study lists its axes."""
            return values.transpose(by_name)[by_value]

        regime = read("attractor_regime")
        slots = in_order(np.arange(regime.size).reshape(regime.shape))
        living = slots[regime.flat[slots] > AttractorRegime.EXTINCT]
        samples = np.empty((len(living), len(self.model.variables), self.samples), np.float32)
        for row, name in enumerate(self.model.variables):
            samples[:, row] = read(f"attractor_{name}_samples").reshape(regime.size, -1)[
                living, : self.samples
            ]
        ordered = [place for place, position in enumerate(by_name[:-1]) if axes[position].name != "case"]
        families = np.empty(regime.shape, np.int32)
        length = "peaks_per_period" if "peaks_per_period" in self._pooled_outputs else "period"
        period, fraction = read(f"attractor_{length}").flat[slots], read("basin_fraction").flat[slots]
        if "forcing_cycles" in self._pooled_outputs:
            cycles = read("attractor_forcing_cycles").flat[slots]
            period = np.where(cycles > 0, cycles, period)
        families.flat[slots] = match_families(
            regime.flat[slots], period, fraction, samples, ordered, self.match_distance
        )
        return families


class IntegratedAttractors(Attractors):
    """In continuous time, where a solver's tolerance limits how well cycles are known."""

    separation: Annotated[Positive, Field(ge=1e-6, le=0.1)] = 1e-3
    """Two equilibria or cycles closer than this share of their size are the same."""

    @model_validator(mode="after")
    def _can_tell_cycles_apart(self: Any) -> Any:
        if self.separation < 100 * self.tolerance:
            advice = "lower `tolerance` or raise `separation`"
            raise SpecError(f"cycles are known to 100 times the tolerance only: {advice}", "tolerance")
        return self


def boxes(shape: Sequence[int], limit: int) -> Iterator[Box]:
    """Cut a grid into boxes of at most `limit` points, or of one, that follow each other in C order."""
    sides = [max(1, min(size, limit // math.prod(shape[axis + 1 :]))) for axis, size in enumerate(shape)]
    return itertools.product(
        *(
            [slice(first, min(first + side, size)) for first in range(0, size, side)]
            for side, size in zip(sides, shape, strict=True)
        )
    )
