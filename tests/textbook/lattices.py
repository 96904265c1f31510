"""Textbook lattices, with answers from the uniform state and its Fourier modes, or from a plain iteration."""

import numpy as np

from tests.textbook.cases import Case
from tests.textbook.maps import along
from tests.textbook.stepped import DIVERGED, TORUS, chaos, cycle, extinct, iterated, rest

SITES = 6
COLUMN = np.arange(SITES)


def ring(name, equations, initial, source, points):
    model = {"kind": "lattice", "equations": equations, "parameters": points[0][0]}
    return Case(name, model, points, initial, source, {"space": {"shape": SITES}})


def _mixed(values, share):
    return (1 - share) * values + share * (np.roll(values, 1) + np.roll(values, -1)) / 2


def _kaneko(r, eps):
    return iterated(lambda x: _mixed(r * x * (1 - x), eps), 0.3 + 0.01 * COLUMN**2)


def _beddington(r, m):
    def step(state):
        hosts, wasps = state
        return _mixed(hosts * np.exp(r * (1 - hosts) - wasps), m), _mixed(2.5 * hosts * -np.expm1(-wasps), m)

    return iterated(step, [0.5 + 0.01 * COLUMN, np.full(SITES, 0.3)])


def _dispersing(local):
    return f"(1 - m) * {local} + m * neighbours({local})"


CASES = [
    ring(
        "Kaneko's logistic lattice",
        {"x": "(1 - eps) * r * x * (1 - x) + eps * neighbours(r * x * (1 - x))"},
        {"x": "0.3 + 0.01 * column^2"},
        "the uniform mode is the slowest, and a plain iteration",
        [
            *along("r", {0.5: extinct(np.log(0.5)), 2.8: rest(0.8, x=1 - 1 / 2.8), 4.5: DIVERGED}, eps=0.3),
            *(
                ({"r": r, "eps": eps}, _kaneko(r, eps))
                for r, eps in [(3.2, 0.3), (3.5, 0.5), (4, 0.05), (4, 0.7)]
            ),
        ],
    ),
    ring(
        "Ricker metapopulation",
        {"x": _dispersing("x * exp(r * (1 - x / K))")},
        {"x": "K * (0.3 + 0.001 * column)"},
        "the uniform mode is the slowest; sites without migration are Ricker maps",
        [
            *along("r", {-0.01: extinct(-0.01), 0.5: rest(0.5, x=1), 2.3: cycle(2, x_mean=1)}, m=0.3, K=1),
            *along("r", {3.5: chaos(), 6: chaos()}, m=0, K=1),
        ],
    ),
    ring(
        "Beverton-Holt invasion with losses on the way",
        {"x": "(1 - m) * R * x / (1 + x) + m * s * neighbours(R * x / (1 + x))"},
        {"x": "0.01 * (column == 0)"},
        "the population persists, and fills the ring, if R (1 - m + m s) is above 1",
        along(
            "s",
            {
                0: extinct(np.log(0.8)),
                0.1: extinct(np.log(0.92)),
                0.5: rest(1 / 1.4, x=0.4),
                1: rest(0.5, x=1),
            },
            R=2,
            m=0.6,
        ),
    ),
    ring(
        "hosts and parasitoids",
        {
            "H": _dispersing("H * exp(r * (1 - H / K) - P / K)"),
            "P": _dispersing("2.5 * H * (1 - exp(-P / K))"),
        },
        {"H": "K * (0.5 + 0.01 * column)", "P": "0.3 * K"},
        "a plain iteration",
        [
            ({"r": r, "m": m, "K": 1}, _beddington(r, m))
            for r, m in [(0.5, 0.5), (1, 0.5), (2, 0.6), (2.75, 0.1)]
        ],
    ),
    ring(
        "seasonal Beverton-Holt metapopulation",
        {"x": _dispersing("2 * x / (1 + x / (K * (1 + a * cos(2 * pi * n / T))))")},
        {"x": "K * (0.5 + 0.1 * column)"},
        "the lattice turns uniform, and then takes the period of the forcing",
        along("T", {2: cycle(2), 12: cycle(12), 365: cycle(365), np.pi: TORUS}, a=0.5, m=0.3, K=1),
    ),
]
