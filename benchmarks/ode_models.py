"""Three ODEs as popflow reads them, and as written by hand for heyoka, plainly and in logarithms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from heyoka import cos, exp, time


@dataclass(frozen=True, eq=False)
class Ode:
    name: str
    equations: dict[str, str]
    parameters: dict[str, float]
    start: dict[str, float]
    swept: str
    #: For `orbit`. There is no chaos in this span, so an error can be measured.
    span: tuple[float, float]
    duration: float
    #: For `regimes`.
    regimes_span: tuple[float, float]
    transient: float
    record: float
    #: The rates, from the variables and the swept parameter.
    rates: Callable[..., list[Any]]
    #: The same where the variables named in `logged` stand for their logarithms.
    log_rates: Callable[..., list[Any]]
    logged: str

    @property
    def model(self) -> dict[str, Any]:
        return {"kind": "ode", "equations": self.equations, "parameters": self.parameters}


def _food_chain(x, y, z, b):
    grazing, predation = 5 * x / (1 + b * x) * y, 0.1 * y / (1 + 2 * y) * z
    return [x - x * x - grazing, grazing - predation - 0.4 * y, predation - 0.01 * z]


def _log_food_chain(log_x, log_y, log_z, b):
    x, y, z = exp(log_x), exp(log_y), exp(log_z)
    grazing, predation = 5 / (1 + b * x), 0.1 / (1 + 2 * y)
    return [1 - x - grazing * y, grazing * x - predation * z - 0.4, predation * y - 0.01]


def _seir(s, e, i, b):
    infection = 1800 * (1 + b * cos(2 * math.pi * time)) * s * i
    return [0.02 - infection - 0.02 * s, infection - 35.86 * e, 35.84 * e - 100.02 * i]


def _log_seir(s, log_e, log_i, b):
    contacts, ratio = 1800 * (1 + b * cos(2 * math.pi * time)) * s, exp(log_e - log_i)
    return [0.02 - contacts * exp(log_i) - 0.02 * s, contacts / ratio - 35.86, 35.84 * ratio - 100.02]


def _ivlev(x, y, k):
    eaten = y * (1 - exp(-x))
    return [x * (1 - (x / k) ** 0.7) - eaten, eaten - 0.5 * y]


def _log_ivlev(log_x, log_y, k):
    x = exp(log_x)
    intake = 1 - exp(-x)
    return [1 - (x / k) ** 0.7 - exp(log_y - log_x) * intake, intake - 0.5]


FOOD_CHAIN = Ode(
    "Hastings-Powell",
    {
        "x": "x * (1 - x) - 5 * x * y / (1 + b * x)",
        "y": "5 * x * y / (1 + b * x) - 0.1 * y * z / (1 + 2 * y) - 0.4 * y",
        "z": "0.1 * y * z / (1 + 2 * y) - 0.01 * z",
    },
    {"b": 2}, {"x": 0.8, "y": 0.2, "z": 8},
    swept="b", span=(2, 2.3), duration=2000, regimes_span=(2, 3.2), transient=5000, record=10_000,
    rates=_food_chain, log_rates=_log_food_chain, logged="x y z",
)  # fmt: skip
SEIR = Ode(
    "seasonal SEIR",
    {
        "S": "mu - beta * (1 + b * cos(2 * pi * t)) * S * I - mu * S",
        "E": "beta * (1 + b * cos(2 * pi * t)) * S * I - (mu + 35.84) * E",
        "I": "35.84 * E - (mu + 100) * I",
    },
    {"mu": 0.02, "beta": 1800, "b": 0.1}, {"S": 0.055, "E": 5e-4, "I": 2e-4},
    swept="b", span=(0.02, 0.2), duration=50, regimes_span=(0.02, 0.28), transient=200, record=200,
    rates=_seir, log_rates=_log_seir, logged="E I",
)  # fmt: skip
IVLEV = Ode(
    "theta-logistic prey, Ivlev predator",
    {"x": "x * (1 - (x / K)^theta) - y * (1 - exp(-x))", "y": "y * (1 - exp(-x)) - 0.5 * y"},
    {"K": 4, "theta": 0.7}, {"x": 1, "y": 0.5},
    swept="K", span=(3, 6), duration=500, regimes_span=(2, 6), transient=1000, record=1000,
    rates=_ivlev, log_rates=_log_ivlev, logged="x y",
)  # fmt: skip
ODES = (FOOD_CHAIN, SEIR, IVLEV)
