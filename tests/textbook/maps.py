"""Textbook maps. Each answer is a closed form, a well-known value or the result of a plain iteration."""

from math import cos, exp, log, pi, sqrt

from tests.textbook.cases import Case
from tests.textbook.stepped import DIVERGED, TORUS, chaos, cycle, extinct, iterated, rest

PLAIN = "a plain iteration"
# Models that are cases of one equation share its compiled kernel.
SIGMOID = {"x": "R * x^a / (1 + x^b)"}


def typed(name, equations, initial, source, points):
    model = {"kind": "map", "equations": equations, "parameters": points[0][0]}
    return Case(name, model, points, initial, source)


def along(name, answers, **fixed):
    return [({name: value, **fixed}, answer) for value, answer in answers.items()]


def _lpa(c_pa):
    def step(state):
        larvae, pupae, adults = state
        eggs = 6.598 * adults * exp(-0.01209 * larvae - 0.01155 * adults)
        return eggs, 0.7945 * larvae, pupae * exp(-c_pa * adults) + 0.04 * adults

    return iterated(step, (250, 5, 100))


def _beddington(r):
    return iterated(lambda s: (s[0] * exp(r * (1 - s[0]) - s[1]), 2.5 * s[0] * (1 - exp(-s[1]))), (0.5, 0.3))


def _patches(r, m):
    def step(state):
        x, y = r * state * (1 - state)
        return x + m * (y - x), y + m * (x - y)

    return iterated(step, (0.3, 0.8))


def _seasonal_mean(growth, swing, period):
    """1 / x is linear, so it is a weighted mean of the past values of 1 / K."""
    inverse = [1 / (1 + swing * cos(2 * pi * n / period)) for n in range(period)]
    weights = [(growth - 1) / growth ** (lag + 1) for lag in range(200)]
    past = (sum(w * inverse[(n - lag) % period] for lag, w in enumerate(weights)) for n in range(period))
    return sum(1 / value for value in past) / period


def _negative_binomial(k):
    parasitoids = k * (2 ** (1 / k) - 1)
    return rest(H=2 * parasitoids, P=parasitoids)


CASES = [
    Case(
        "logistic",
        "logistic",
        along(
            "r",
            {
                0.5: extinct(log(0.5)),
                0.998: extinct(log(0.998)),
                1.5: rest(0.5, x=1 / 3),
                2.9: rest(0.9, x=1 - 1 / 2.9),
                3.2: cycle(2, x_mean=4.2 / 6.4, lyapunov=log(0.16) / 2),
                3.5: cycle(4),
                3.55: cycle(8),
                3.835: cycle(3),
                4: chaos(log(2)),
                4.2: DIVERGED,
            },
        ),
        {"x": 0.3},
        "the fixed point and the 2-cycle in closed form, the cascade, and conjugacy to the tent map at 4",
    ),
    typed(
        "Ricker",
        {"x": "x * exp(r * (1 - x / K))"},
        {"x": "0.3 * K"},
        "the multiplier 1 - r, the mean K of every cycle, and a plain iteration",
        along(
            "r",
            {
                -0.002: extinct(-0.002),
                0.01: rest(0.99, x=1),
                1.9: rest(0.9, x=1),
                2.3: cycle(2, x_mean=1),
                2.6: cycle(4, x_mean=1),
                3.12: cycle(3, x_mean=1),
                **{r: iterated(lambda s, r=r: [s[0] * exp(r * (1 - s[0]))], [0.3]) for r in (2.8, 3.5)},
            },
            K=1,
        ),
    ),
    Case(
        "Beverton-Holt",
        "hassell",
        [
            ({"R": R, "a": (R - 1) / K, "b": 1}, rest(1 / R, x=K))
            for R, K in [(1.01, 1), (2, 1e6), (2, 1e-6), (100, 50)]
        ],
        {"x": 0.1},
        "at b = 1, 1 / x is linear",
    ),
    Case(
        "Hassell",
        "hassell",
        [
            *(
                ({"R": R, "b": b}, rest(1 - b * (1 - R ** (-1 / b)), x=R ** (1 / b) - 1))
                for R, b in [(5, 1), (100, 2), (10, 4)]
            ),
            *(
                ({"R": R, "b": b}, iterated(lambda s, R=R, b=b: R * s / (1 + s) ** b, [0.5]))
                for R, b in [(20, 5), (100, 6)]
            ),
        ],
        {"x": 0.5},
        "the multiplier 1 - b (1 - R^(-1/b)), and a plain iteration",
    ),
    typed(
        "Maynard Smith and Slatkin",
        SIGMOID,
        {"x": 0.4},
        "the multiplier 1 - b (1 - 1/R), and a plain iteration",
        along(
            "b",
            {
                0.5: rest(0.625, x=9),
                2: rest(0.5, x=sqrt(3)),
                **{b: iterated(lambda s, b=b: 4 * s / (1 + s**b), [0.4]) for b in (3, 6)},
            },
            R=4,
            a=1,
        ),
    ),
    typed(
        "Gompertz",
        {"x": "x * exp(a - b * log(x))"},
        {"x": 2},
        "log x is linear",
        along(
            "b", {0.1: rest(0.9, x=exp(10)), 1.5: rest(0.5, x=exp(1 / 1.5)), 2: cycle(2), 2.5: DIVERGED}, a=1
        ),
    ),
    typed(
        "Allee effect",
        SIGMOID,
        {"x": 0.45},
        "the fixed points solve x^2 - R x + 1 = 0, and the lower one is the threshold",
        along(
            "R",
            {
                1.9: {"regime": "extinct"},
                2.5: {"regime": "extinct"},
                **{R: rest(x=(R + sqrt(R * R - 4)) / 2) for R in (2.9, 10)},
            },
            a=2,
            b=2,
        ),
    ),
    typed(
        "escapement",
        {"x": "min(x * exp(r * (1 - x)), cap)"},
        {"x": 0.8},
        "a cap up to the fixed point is kept, and one just above it is met every other step",
        [
            ({"r": 3, "cap": 0.9}, rest(x=0.9)),
            ({"r": 3, "cap": 1}, rest(x=1)),
            ({"r": 3, "cap": 1.1}, cycle(2, x_min=1.1 * exp(-0.3))),
            ({"r": 1.5, "cap": 2}, rest(0.5, x=1)),
        ],
    ),
    typed(
        "fixed quota",
        {"x": "max(x + r * x * (1 - x) - h, 0)"},
        {"x": 0.8},
        "no yield above r / 4 is sustained, and at r = 3.5 the stock overshoots to nothing",
        [
            ({"r": 0.5, "h": 0.08}, rest(0.7, x=0.8)),
            ({"r": 0.5, "h": 0.12}, rest(0.9, x=0.6)),
            ({"r": 0.5, "h": 0.13}, {"regime": "extinct"}),
            ({"r": 3.5, "h": 0}, {"regime": "extinct"}),
        ],
    ),
    typed(
        "tent",
        {"x": "s * min(x, 1 - x)"},
        {"x": 0.3},
        "the slope has the size s everywhere",
        along("s", {0.8: extinct(log(0.8)), **{s: chaos(log(s)) for s in (1.005, 1.02, 1.2, 1.9)}}),
    ),
    typed(
        "circle",
        {"x": "mod(x + w - k / (2 * pi) * sin(2 * pi * x), 1)"},
        {"x": 0.7},
        "the middles of the tongues 0/1 and 1/2, and rigid rotations",
        [
            ({"w": 0, "k": 0.5}, {"regime": "equilibrium", "x_alive": True}),
            ({"w": 0.5, "k": 0.5}, cycle(2, x_mean=0.25, lyapunov=log(0.75) / 2)),
            ({"w": 0.5, "k": 0.9}, cycle(2, x_mean=0.25)),
            ({"w": 0.2, "k": 0}, cycle(5)),
            ({"w": (sqrt(5) - 1) / 2, "k": 0}, TORUS),
        ],
    ),
    Case(
        "delayed logistic",
        "delayed_logistic",
        along(
            "r",
            {
                0.9: extinct(log(0.9)),
                1.5: rest(sqrt(0.5), x=1 / 3),
                1.99: rest(sqrt(0.99), x=1 - 1 / 1.99),
                **{
                    r: iterated(lambda s, r=r: (r * s[0] * (1 - s[1]), s[0]), (0.3, 0.3))
                    for r in (2.05, 2.1, 2.19)
                },
            },
        ),
        {"x": 0.3, "y": 0.3},
        "the multipliers have the product r - 1, and a plain iteration",
    ),
    Case(
        "Hénon",
        "henon",
        along(
            "a",
            {
                0.2: rest(x=(sqrt(1.29) - 0.7) / 0.4),
                0.5: cycle(2, x_mean=0.7),
                1: cycle(4),
                1.4: chaos(0.419),
                1.6: DIVERGED,
            },
        ),
        {"x": 0.1, "y": 0.1},
        "the fixed point and the 2-cycle in closed form, the cascade, and the exponent 0.419",
    ),
    Case(
        "Nicholson-Bailey",
        "nicholson_bailey",
        along("R", {0.9: extinct(log(0.9)), 2: DIVERGED, 4: DIVERGED}),
        {"H": 25, "P": 10},
        "the swings grow without bound for every R above 1",
    ),
    typed(
        "clumped parasitoids",
        {"H": "2 * H * (1 + P / k)^(-k)", "P": "H * (1 - (1 + P / k)^(-k))"},
        {"H": 2, "P": 1},
        "May's negative binomial model is stable for k below 1",
        along("k", {k: _negative_binomial(k) for k in (0.2, 0.5, 0.9)}),
    ),
    typed(
        "Beddington",
        {"H": "H * exp(r * (1 - H / K) - P / K)", "P": "2.5 * H * (1 - exp(-P / K))"},
        {"H": "0.5 * K", "P": "0.3 * K"},
        PLAIN,
        along("r", {r: _beddington(r) for r in (0.5, 1, 2, 2.2, 2.75)}, K=1),
    ),
    Case(
        "flour beetles",
        "lpa",
        along("c_pa", {c_pa: _lpa(c_pa) for c_pa in (0, 0.05, 0.35, 1)}),
        {"L": 250, "P": 5, "A": 100},
        PLAIN,
    ),
    typed(
        "Leslie-Gower competition",
        {"x": "2 * x / (1 + x + a * y)", "y": "2 * y / (1 + y + b * x)"},
        {"x": 0.6, "y": 0.4},
        "the isoclines, as in the Lotka-Volterra model",
        [
            ({"a": 0.5, "b": 0.5}, rest(x=2 / 3, y=2 / 3)),
            ({"a": 0.5, "b": 1.5}, rest(0.8, x=1, y=0)),
            ({"a": 1.01, "b": 0.9}, rest(2 / 2.01, x=0, y=1)),
            ({"a": 2, "b": 2}, rest(x=1, y=0)),
        ],
    ),
    typed(
        "three year classes",
        {"a": "f * c * exp(-(a + b + c) / K)", "b": "0.5 * a", "c": "1.5 * b"},
        {"a": "K", "b": "K", "c": "third * K"},
        "a lone cohort is a Ricker map with 0.75 f offspring, and the missing cohorts can invade it",
        [
            ({"f": 1, "third": 1, "K": 1}, extinct(log(0.75) / 3)),
            ({"f": 6, "third": 0.5, "K": 1}, rest(a=log(4.5) / 2.25)),
            ({"f": 6, "third": 0, "K": 1}, cycle(3, "unstable", c_max=log(4.5))),
            ({"f": 12, "third": 0, "K": 1}, cycle(6, "unstable")),
        ],
    ),
    typed(
        "biennials",
        {"J": "R * A / (1 + A + c * J)", "A": "J"},
        {"J": 1, "A": 0.5},
        "the two cohorts coexist for c below 1, and one excludes the other above it",
        along(
            "c",
            {0.5: rest(J=4 / 3, A=4 / 3), **{c: cycle(2, J_max=2, J_mean=1) for c in (1.02, 1.5, 4)}},
            R=3,
        ),
    ),
    typed(
        "SIS",
        {"S": "S * exp(-beta * I) + g * I", "I": "S * (1 - exp(-beta * I)) + (1 - g) * I"},
        {"S": 0.99, "I": 0.01},
        "the total stays 1, and the disease persists if beta is above g",
        [
            ({"beta": 0.2, "g": 0.5}, rest(1, S=1, I=0)),
            ({"beta": 2 * log(2), "g": 0.5}, rest(1, S=0.5, I=0.5)),
            ({"beta": 1.25 * log(5), "g": 0.2}, rest(1, S=0.2, I=0.8)),
        ],
    ),
    typed(
        "hawks and doves",
        {
            "x": "x + h * x * (2 * y - x - 1 - (x * (2 * y - x - 1) + y * (y - 1)))",
            "y": "y + h * y * (y - 1 - (x * (2 * y - x - 1) + y * (y - 1)))",
        },
        {"x": 0.25, "y": 0.75},
        "x + y stays 1, and there the fitnesses are equal at x = 1/2",
        along("h", {h: rest(1 - h / 2, x=0.5, y=0.5) for h in (0.01, 0.1, 0.5)}),
    ),
    typed(
        "selection at one locus",
        {"p": "p * ((1 - s) * p + 1 - p) / (1 - s * p^2 - u * (1 - p)^2)"},
        {"p": 0.3},
        "the inner fixed point u / (s + u) attracts if the heterozygote is fittest, and else repels",
        [
            ({"s": 0.1, "u": 0.4}, rest(p=0.8)),
            ({"s": 0.01, "u": 0.01}, rest(p=0.5)),
            ({"s": -0.1, "u": -0.1}, extinct(-log(1.1))),
            ({"s": -0.4, "u": -0.1}, rest(1 / 1.4, p=1)),
        ],
    ),
    typed(
        "seasonal Beverton-Holt",
        {"x": "2 * x / (1 + x / (K * (1 + a * cos(2 * pi * n / T))))"},
        {"x": "0.5 * K"},
        "1 / x is linear, so the orbit takes the period of the forcing",
        [
            *(
                ({"a": a, "T": T, "K": 1}, cycle(T, x_mean=_seasonal_mean(2, a, T), lyapunov=-log(2)))
                for a, T in [(0.5, 2), (0.01, 12), (0.5, 52), (0.5, 365)]
            ),
            ({"a": 0, "T": 12, "K": 1}, rest(0.5, x=1)),
            ({"a": 0.5, "T": pi, "K": 1}, TORUS),
        ],
    ),
    typed(
        "two logistic patches",
        {
            "x": "(1 - m) * r * x * (1 - x) + m * r * y * (1 - y)",
            "y": "(1 - m) * r * y * (1 - y) + m * r * x * (1 - x)",
        },
        {"x": 0.3, "y": 0.8},
        PLAIN,
        [({"r": r, "m": m}, _patches(r, m)) for r, m in [(2.8, 0.1), (3.8, 0.15), (3.8, 0.02), (3.8, 0.4)]],
    ),
]
