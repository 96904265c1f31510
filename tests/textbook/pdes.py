"""Reaction-diffusion and taxis models whose long-run behaviour is known from theory or from SciPy."""

from dataclasses import dataclass

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from tests.textbook.cases import Case

WAVE = "cos(pi * x / length)"


@dataclass(frozen=True)
class Above:
    """Equal to any number above `least`."""

    least: float

    def __eq__(self, value):
        return value > self.least


def pde(equations, diffusion, parameters=(), **more):
    diffusion = diffusion if isinstance(diffusion, dict) else dict.fromkeys(equations, diffusion)
    parameters = dict.fromkeys(parameters, 1)
    return {"kind": "taxis", "equations": equations, "diffusion": diffusion, "parameters": parameters, **more}


def habitat(length):
    return {"space": {"length": length}}


def uniform(**densities):
    answer = {"regime": "equilibrium"}
    for name, density in densities.items():
        answer |= {f"{name}_mean": approx(density, rel=1e-4, abs=1e-7), f"{name}_alive": density > 0}
        answer[f"{name}_spread"] = approx(0, abs=1e-5)
    return answer


def patterned(name):
    return {"regime": "equilibrium", f"{name}_spread": Above(0.01)}


def cycle(period):
    return {"regime": "periodic", "period": approx(period, rel=1e-4)}


def period_of(rates, start, level, until):
    """Of the well-mixed model, between the last two times that its first variable rises through `level`."""

    def rises(_, state):
        return state[0] - level

    rises.direction = 1
    run = solve_ivp(
        lambda _, state: rates(*state), (0, until), start, "DOP853", events=rises, rtol=1e-9, atol=1e-60
    )
    return np.diff(run.t_events[0])[-1]


def brusselator_period(b):
    return period_of(lambda u, v: [1 - (b + 1) * u + u * u * v, b * u - u * u * v], [1.5, b], 1, 100)


def predation_period(K):
    def rates(N, P):
        return [N * (1 - N / K) - N * P / (1 + N), P * (N / (1 + N) - 0.3)]

    return period_of(rates, [1, 2], 3 / 7, 700)


def escaping_share(R0):
    return brentq(lambda S: np.log(S) + R0 * (1.01 - S), 1e-9, min(1, 1 / R0))


EXTINCT = {"regime": "extinct"}

CASES = [
    Case(
        "Fisher and KPP",
        pde({"u": "r * u * (1 - u) - m * u"}, 1, ["r", "m"]),
        [
            ({"r": 1, "m": 0}, uniform(u=1) | {"lyapunov": approx(-1, rel=0.01)}),
            ({"r": 0.5, "m": 0.3}, uniform(u=0.4)),
            ({"r": 0.5, "m": 0.7}, EXTINCT),
        ],
        {"u": "0.01 * (abs(x - 20.2) < 0.05)"},
        "Any release spreads and fills the habitat if r > m (Aronson and Weinberger 1978).",
        habitat(60),
    ),
    Case(
        "Nagumo's front with an Allee effect",
        pde({"u": "u * (1 - u) * (u - a)"}, 1, ["a"]),
        [({"a": a}, uniform(u=1) if a < 0.5 else EXTINCT) for a in (0.2, 0.45, 0.55, 0.8)],
        {"u": "x < 20"},
        "The front moves at sqrt(2) (1/2 - a).",
        habitat(40),
    ),
    Case(
        "A reserve in hostile land",
        pde({"u": "where(x < w, u, -u) - u^2"}, 1, ["w"]),
        [({"w": w}, patterned("u") if w > np.pi / 4 else EXTINCT) for w in (0.5, 0.74, 0.85, 2)],
        {"u": 0.5},
        "The critical half-width is arctan(1) (Ludwig, Aronson and Weinberger 1979).",
        habitat(8),
    ),
    Case(
        "Lotka-Volterra competition",
        pde({"u": "u * (1 - u - a * v)", "v": "v * (1 - v - b * u)"}, {"u": 1, "v": 0.2}, ["a", "b"]),
        [
            ({"a": 0.5, "b": 0.5}, uniform(u=2 / 3, v=2 / 3)),
            ({"a": 0.5, "b": 1.5}, uniform(u=1, v=0)),
            ({"a": 1.2, "b": 0.9}, uniform(u=0, v=1)),
        ],
        {"u": f"0.5 + 0.4 * {WAVE}", "v": f"0.5 - 0.4 * {WAVE}"},
        "Diffusion does not change a globally stable outcome (Brown 1980).",
        habitat(10),
    ),
    Case(
        "The slower disperser wins",
        pde({"u": "u * (1 + cos(x) - u - v)", "v": "v * (1 + cos(x) - u - v)"}, {"u": 0.5, "v": "d"}, ["d"]),
        [({"d": d}, {"regime": "equilibrium", "u_alive": d > 0.5, "v_alive": d < 0.5}) for d in (0.05, 5)],
        {"u": 0.3, "v": 0.3},
        "Dockery, Hutson, Mischaikow and Pernarowski (1998).",
        habitat(np.pi),
    ),
    Case(
        "Schnakenberg",
        "schnakenberg",
        [({"d": d}, patterned("u") if d > 8.57 else uniform(u=1, v=0.9)) for d in (2, 7, 10, 20)],
        {"u": f"1 + 0.01 * {WAVE}", "v": 0.9},
        "Turing's threshold solves (0.8 d - 1)^2 = 4 d, and the habitat holds half of that wave.",
        habitat(5.4),
    ),
    Case(
        "Gierer and Meinhardt",
        pde({"a": "a^2 / h - a", "h": "2 * (a^2 - h)"}, {"a": 1, "h": "d"}, ["d"]),
        [({"d": d}, patterned("a") if d > 11.66 else uniform(a=1, h=1)) for d in (5, 10, 14, 30)],
        {"a": f"1 + 0.01 * {WAVE}", "h": 1},
        "Turing's threshold solves (d - 2)^2 = 8 d, and the habitat holds half of that wave.",
        habitat(4.9),
    ),
    Case(
        "Keller and Segel",
        "keller_segel",
        [({"chi": chi}, patterned("u") if chi > 4 else uniform(u=1, c=1)) for chi in (1, 3.5, 4.5, 6)],
        {"u": f"1 + 0.01 * {WAVE}", "c": 1},
        "The wave number 1 grows from chi = 4 (Painter and Hillen 2011).",
        habitat(np.pi),
    ),
    Case(
        "Prey-taxis",
        "fast_taxis_predators",
        [
            ({"Pc": Pc, "kappa": kappa}, uniform(N=max(1 - Pc, 0), P=Pc))
            for Pc, kappa in ((0.3, 1), (0.6, 4), (1.3, 1))
        ],
        {"N": f"0.5 + 0.2 * {WAVE}", "P": "Pc"},
        "Taxis without inertia damps every mode (Govorukhin, Morgulis and Tyutyunov 2000).",
        habitat(1),
    ),
    Case(
        "The Brusselator",
        pde({"u": "1 - (b + 1) * u + u^2 * v", "v": "b * u - u^2 * v"}, 1, ["b"]),
        [({"b": b}, cycle(brusselator_period(b)) if b > 2 else uniform(u=1, v=b)) for b in (1, 1.9, 2.3, 4)],
        {"u": f"1.5 + 0.1 * {WAVE}", "v": "b"},
        "The Hopf point is b = 2, and a short habitat is well mixed (Conway, Hoff and Smoller 1978).",
        habitat(1),
    ),
    Case(
        "Rosenzweig and MacArthur",
        pde({"N": "N * (1 - N / K) - N * P / (1 + N)", "P": "P * (N / (1 + N) - 0.3)"}, 1, ["K"]),
        [({"K": 0.3}, uniform(N=0.3, P=0)), ({"K": 1}, uniform(N=3 / 7, P=40 / 49))]
        + [({"K": K}, cycle(predation_period(K))) for K in (3, 10, 40)],
        {"N": f"1 + 0.1 * {WAVE}", "P": 2},
        "The predator invades at K = 3/7 and cycles begin at 13/7; a short habitat is well mixed.",
        habitat(1),
    ),
    Case(
        "A lambda-omega system about a high mean",
        pde(
            {
                "u": "(u - c) * (1 - (u - c)^2 - (v - c)^2) - w * (v - c)",
                "v": "(v - c) * (1 - (u - c)^2 - (v - c)^2) + w * (u - c)",
            },
            1,
            ["c", "w"],
        ),
        [({"c": c, "w": w}, cycle(2 * np.pi / w)) for c, w in ((2, 1), (300, 2.3), (2e4, 0.7))],
        {"u": f"c + 0.5 + 0.2 * {WAVE}", "v": "c"},
        "The uniform cycle is the unit circle, at the frequency w (Kopell and Howard 1973).",
        habitat(3),
    ),
    Case(
        "Kermack and McKendrick",
        pde({"S": "-R0 * S * I", "I": "R0 * S * I - I"}, 10, ["R0"]),
        [({"R0": R0}, uniform(S=escaping_share(R0), I=0)) for R0 in (0.5, 2, 4)],
        {"S": 1, "I": f"0.01 * (1 + {WAVE})"},
        "The final size of a well-mixed epidemic.",
        habitat(1),
    ),
    Case(
        "SEIR with a nonlinear incidence",
        pde({"S": "0.01 * (1 - S) - 0.5 * S * I^p", "E": "0.5 * S * I^p - E", "I": "E - 0.5 * I"}, 1, ["p"]),
        [({"p": p}, uniform(S=1, E=0, I=0)) for p in (1.2, 2)],
        {"S": 1, "E": 0, "I": "0.01 * exp(-x^2)"},
        "For p > 1 a rare disease cannot spread (Liu, Levin and Iwasa 1986).",
        habitat(20),
    ),
    Case(
        "Hawks and doves",
        pde(
            {
                "h": "h * (g * d - h - 1 - (h * (g * d - h - 1) + d * (d - 1)))",
                "d": "d * (d - 1 - (h * (g * d - h - 1) + d * (d - 1)))",
            },
            0.1,
            ["g"],
        ),
        [({"g": g}, uniform(h=1 - 1 / g, d=1 / g)) for g in (2, 4)],
        {"h": f"0.25 + 0.1 * {WAVE}", "d": f"0.75 - 0.1 * {WAVE}"},
        "The shares sum to 1, and the fitnesses are equal at d = 1 / g.",
        habitat(1),
    ),
    Case(
        "A constant harvest",
        pde({"N": "where(N > 0, N * (1 - N) - H, 0)"}, 1, ["H"]),
        [({"H": 0.16}, uniform(N=0.8)), ({"H": 0.3}, EXTINCT), ({"H": 1}, EXTINCT)],
        {"N": f"1 + 0.1 * {WAVE}"},
        "No stock withstands more than H = 1/4.",
        habitat(0.5),
    ),
    Case(
        "Lorenz, shifted to be positive",
        pde(
            {
                "u": "10 * (v - u)",
                "v": "(u - 40) * (rho - w) - (v - 40)",
                "w": "(u - 40) * (v - 40) - 8 / 3 * w",
            },
            1,
            ["rho"],
        ),
        [
            ({"rho": 5}, {"regime": "equilibrium", "w_mean": approx(4)}),
            ({"rho": 28}, {"regime": "chaotic", "lyapunov": approx(0.906, abs=0.05)}),
        ],
        {"u": f"41 + 0.01 * {WAVE}", "v": 41, "w": 4},
        "A short habitat is well mixed, and the exponent is that of Sprott (2003).",
        habitat(1),
    ),
]
