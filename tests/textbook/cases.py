"""A textbook model with its known answers, and the comparison of popflow's with them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import popflow
from popflow.algorithms.regime import Regime

_NO_ANSWER = ("undecided", "failed")


@dataclass(frozen=True)
class Case:
    """One model, run by `regimes` at default settings."""

    name: str
    #: The model as in a study file, or the name of one in the catalogue.
    model: dict | str
    #: Each point as (its parameters, its answer). An answer has `regime` and any other outputs; numbers in it
    #: are best given as `pytest.approx`. All points name the same parameters.
    points: list[tuple[dict, dict]]
    initial: dict
    #: Where the answers come from.
    source: str
    #: Keys that the scan cannot do without, such as `space`. No tolerances and no durations.
    scan: dict = field(default_factory=dict)

    def study(self, **keys):
        scan = {"model": self.model, "analysis": "regimes", "initial": self.initial, **self.scan}
        settings = [parameters for parameters, _ in self.points]
        if settings[0]:
            scan["cases"] = settings
        if isinstance(self.model, str):
            return {"scans": {"chart": scan | keys}}
        return {"models": {"m": self.model}, "scans": {"chart": scan | {"model": "m"} | keys}}


def answers(study):
    """The outputs of each point of the scan `chart`, with the regime by name."""
    dataset = popflow.compute(study, "chart", cores=1)
    dataset = dataset if "case" in dataset.dims else dataset.expand_dims("case")
    points = [dataset.isel(case=case) for case in range(dataset.sizes["case"])]
    return [
        {name: np.squeeze(point[name].values)[()] for name in point.data_vars}
        | {"regime": Regime(point["regime"].item()).name.lower()}
        for point in points
    ]


def compare(case, found):
    """The counts of right, undecided and failed points, and a line for each wrong one."""
    counts, wrong = Counter(), []
    for (parameters, answer), point in zip(case.points, found, strict=True):
        if point["regime"] in _NO_ANSWER:
            counts[point["regime"]] += 1
        elif differs := {name: point[name] for name in answer if not np.all(answer[name] == point[name])}:
            wrong.append(f"{case.name} at {parameters}: {differs}, and not {answer}")
        else:
            counts["right"] += 1
    return counts, wrong
