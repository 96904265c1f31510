"""Ordinary differential equations, with and without seasons and switches."""

from math import exp, log, pi, sqrt

from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ellipk, lambertw

from tests.textbook.cases import Case

EXTINCT, CHAOS, TORUS = {"regime": "extinct"}, {"regime": "chaotic"}, {"regime": "quasiperiodic"}


def rest(*dead, **means):
    answer = {f"{name}_mean": approx(value, rel=1e-4, abs=1e-9) for name, value in means.items()}
    return {"regime": "equilibrium"} | answer | {f"{name}_alive": False for name in dead}


def cycle(period=None, **outputs):
    given = outputs | ({"period": period} if period else {})
    return {"regime": "periodic"} | {name: approx(value, rel=1e-4) for name, value in given.items()}


def flow(name, equations, initial, answers, source, kind="ode"):
    """`answers` is keyed by the value of the one parameter, p."""
    model = {"kind": kind, "equations": equations, "parameters": {"p": 1}}
    return Case(name, model, [({"p": p}, answer) for p, answer in answers.items()], initial, source)


def budworm(r, low, high):
    return rest(u=brentq(lambda u: r * (1 - u / 10) - u / (1 + u**2), low, high))


def volterra_period(start):
    """From (start, 1), by quadrature along the level of x - ln x + y - ln y."""
    level = start - log(start) + 1

    def partner(x, branch):
        return -lambertw(-exp(x - log(x) - level), branch).real

    def pace(x):
        return (1 / (1 - partner(x, 0)) - 1 / (1 - partner(x, -1))) / x

    return quad(pace, partner(1, 0), partner(1, -1), limit=200)[0]


def food_chain_rest(b):
    return rest(x=brentq(lambda x: 1 - x - 5 * 0.125 / (1 + b * x), 0.1, 1), y=0.125)


SEASON = "(1 + p*cos(2*pi*t))"
CASES = [
    flow(
        "logistic with a proportional harvest",
        {"N": "N*(1 - N) - p*N"},
        {"N": 0.01},
        {0: rest(N=1), 0.99: rest(N=0.01), 1.01: EXTINCT, 50: EXTINCT},
        "N = 1 - p",
    ),
    flow(
        "Gompertz",
        {"N": "-p*N*log(N/1000)"},
        {"N": 1e-3},
        {0.02: rest(N=1000), 30: rest(N=1000)},
        "ln N is linear",
    ),
    flow(
        "strong Allee effect",
        {"N": "N*(N/p - 1)*(1 - N)"},
        {"N": 0.3},
        {0.299: rest(N=1), 0.3: {"regime": "unstable"}, 0.301: EXTINCT},
        "p is the threshold",
    ),
    flow(
        "spruce budworm",
        {"u": "p*u*(1 - u/10) - u^2/(1 + u^2)"},
        {"u": 0.1},
        {0.3: budworm(0.3, 0, 1), 0.559: budworm(0.559, 0, 1.13), 0.561: budworm(0.561, 4, 10)},
        "the roots of the cubic; the fold is at 0.559525",
    ),
    flow(
        "Levins with lost habitat",
        {"q": "0.5*q*(1 - p - q) - 0.1*q"},
        {"q": 0.5},
        {0.2: rest(q=0.6), 0.9: EXTINCT},
        "q = 0.8 - p",
    ),
    flow(
        "a fixed quota",
        {"N": "N*(1 - N) - p*(N > 0)"},
        {"N": 1},
        {0.1: rest(N=0.5 + sqrt(0.15)), 0.2499: rest(N=0.51), 0.2501: EXTINCT, 2: EXTINCT},
        "the fold is at 1/4",
    ),
    flow(
        "Lotka-Volterra competition",
        {"u": "u*(1 - u - 0.5*v)", "v": "0.3*v*(1 - v - p*u)"},
        {"u": 0.1, "v": 0.1},
        {0.5: rest(u=2 / 3, v=2 / 3), 1.2: rest("v", u=1)},
        "the nullclines",
    ),
    flow(
        "mutualism",
        {"u": "u*(1 - u + p*v)", "v": "v*(1 - v + p*u)"},
        {"u": 0.1, "v": 0.2},
        {0.9: rest(u=10), 1.1: {"regime": "diverged"}},
        "u = 1 / (1 - p), and blow-up past 1",
    ),
    flow(
        "Lotka-Volterra predation",
        {"x": "x*(1 - y)", "y": "y*(x - 1)"},
        {"x": "p", "y": 1},
        {1: rest(x=1)} | {p: cycle(volterra_period(p), x_mean=1, x_max=p) for p in (1.5, 3, 10)},
        "quadrature along the first integral",
    ),
    flow(
        "Rosenzweig-MacArthur",
        {"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.4*y"},
        {"x": 1, "y": 1},
        {0.6: rest("y", x=0.6), 2.3: rest(x=2 / 3), 2.4: cycle(), 3: cycle(17.44378841), 30: cycle()},
        "Hopf point at 7/3; the period from AUTO-07p",
    ),
    flow(
        "ratio-dependent predation",
        {"x": "x*(1 - x) - p*x*y/(x + y)", "y": "x*y/(x + y) - 0.5*y"},
        {"x": 0.5, "y": 0.5},
        {0.8: rest(x=0.6, y=0.6), 3: EXTINCT},
        "Kuang and Beretta (1998)",
    ),
    flow(
        "two species in a chemostat",
        {
            "S": "1 - S - 3*S*u/(1 + S) - p*S*v/(2 + S)",
            "u": "u*(3*S/(1 + S) - 1)",
            "v": "v*(p*S/(2 + S) - 1)",
        },
        {"S": 0, "u": 0.01, "v": 0.01},
        {4: rest("v", S=0.5, u=0.5), 6: rest("u", S=0.4, v=0.6)},
        "the lower break-even level wins",
    ),
    flow(
        "Hastings-Powell",
        {
            "x": "x*(1 - x) - 5*x*y/(1 + p*x)",
            "y": "5*x*y/(1 + p*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
            "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
        },
        {"x": 0.8, "y": 0.2, "z": 9},
        {2: food_chain_rest(2), 2.2: cycle(), 2.34: cycle(), 3: CHAOS},
        "Hastings and Powell (1991); Hopf point at 2.1138, doublings at 2.2909 and 2.3780",
    ),
    flow(
        "four competitors",
        {
            "a": "a*(1 - a - p*(1.09*b + 1.52*c))",
            "b": "0.72*b*(1 - b - p*(0.44*c + 1.36*d))",
            "c": "1.53*c*(1 - c - p*(2.33*a + 0.47*d))",
            "d": "1.27*d*(1 - d - p*(1.21*a + 0.51*b + 0.35*c))",
        },
        {"a": 0.3, "b": 0.4, "c": 0.1, "d": 0.3},
        {0: rest(a=1, d=1), 1: CHAOS},
        "Vano et al. (2006)",
    ),
    flow(
        "rock-paper-scissors",
        {
            "r": "r*(p*s - q - (p - 1)*(r*q + q*s + s*r))",
            "q": "q*(p*r - s - (p - 1)*(r*q + q*s + s*r))",
            "s": "s*(p*q - r - (p - 1)*(r*q + q*s + s*r))",
        },
        {"r": 0.5, "q": 0.25, "s": 0.25},
        {1: cycle(r_mean=1 / 3), 2: rest(r=1 / 3, s=1 / 3)},
        "Hofbauer and Sigmund (1998)",
    ),
    flow(
        "one epidemic",
        {"S": "-p*S*I", "I": "p*S*I - I", "R": "I"},
        {"S": 0.99, "I": 0.01, "R": 0},
        {p: rest("I", S=-lambertw(-0.99 * p * exp(-p)).real / p) for p in (0.5, 2, 15)},
        "the equation of the final size",
    ),
    flow(
        "SIS in a closed population",
        {"S": "I - p*S*I", "I": "p*S*I - I"},
        {"S": 0.99, "I": 0.01},
        {0.8: rest("I", S=1), 4: rest(S=0.25)},
        "S = 1 / R0",
    ),
    flow(
        "SEIR with births",
        {"S": "0.02*(1 - S) - p*S*I", "E": "p*S*I - 1.02*E", "I": "E - 0.52*I"},
        {"S": 0.9, "E": 0, "I": 1e-6},
        {0.4: rest("E", "I", S=1), 5: rest(S=1.02 * 0.52 / 5)},
        "S = 1 / R0",
    ),
    flow(
        "Ross-Macdonald",
        {"h": "p*m*(1 - h) - 0.05*h", "m": "0.1*h*(1 - m) - 0.1*m"},
        {"h": 0.01, "m": 0},
        {0.04: EXTINCT, 0.5: rest(h=0.45 / 0.55)},
        "R0 = 20 p",
    ),
    flow(
        "a virus in its host",
        {"T": "1e4 - 0.01*T - p*T*V", "Y": "p*T*V - 0.7*Y", "V": "100*Y - 13*V"},
        {"T": 1e6, "Y": 0, "V": 1e-3},
        {5e-8: rest("V", T=1e6), 8e-7: rest(T=0.091 / 8e-7)},
        "T = T0 / R0",
    ),
    flow(
        "juveniles and adults",
        {"J": "p*A*exp(-A) - 0.5*J", "A": "0.25*J - 0.1*A"},
        {"J": 0, "A": 1},
        {0.15: EXTINCT, 2: rest(A=log(10))},
        "R0 = 5 p",
    ),
    flow(
        "Brusselator",
        {"u": "1 - (p + 1)*u + u^2*v", "v": "p*u - u^2*v"},
        {"u": 1.5, "v": 1},
        {1.9: rest(u=1, v=1.9), 2.1: cycle(u_mean=1), 8: cycle(u_mean=1)},
        "Hopf point at 2; the mean of u is 1",
    ),
    flow(
        "van der Pol",
        {"x": "y", "y": "p*(1 - x^2)*y - x"},
        {"x": 0.5, "y": 0},
        {-0.5: EXTINCT, 1: cycle(6.6632868593, x_max=2.00861986), 10: cycle(19.07836957)},
        "Amore, Boyd and Fernandez (2018)",
    ),
    flow(
        "FitzHugh-Nagumo",
        {"v": "v - v^3/3 - w + p", "w": "0.08*(v + 0.7 - 0.8*w)"},
        {"v": 0, "w": 0},
        {0: rest(v=-1.199408), 0.5: cycle(), 2: rest()},
        "the one equilibrium repels from 0.33 to 1.42",
    ),
    flow(
        "Goodwin",
        {"m": "4/(1 + c^p) - m", "b": "m - b", "c": "b - c"},
        {"m": 1, "b": 0, "c": 0},
        {1: rest(c=(sqrt(17) - 1) / 2), 8: rest(), 16: cycle()},
        "the secant condition",
    ),
    flow(
        "pendulum",
        {"x": "y", "y": "-sin(x)"},
        {"x": "p", "y": 0},
        {1: cycle(4 * ellipk(0.2298488471)), 3: cycle(4 * ellipk(0.9949962483))},
        "the elliptic integral of sin(p/2)^2",
    ),
    flow(
        "Lorenz",
        {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"},
        {"x": 1, "y": 1, "z": 1},
        {0.5: EXTINCT, 10: rest(z=9), 28: CHAOS, 160: cycle(), 350: cycle()},
        "Sparrow (1982)",
    ),
    flow(
        "Roessler",
        {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"},
        {"x": 1, "y": 1, "z": 0},
        {
            2.5: cycle(peaks_per_period=1),
            3.5: cycle(peaks_per_period=2),
            4: cycle(peaks_per_period=4),
            5.7: CHAOS,
        },
        "Strogatz (1994), section 10.6",
    ),
    flow(
        "two free oscillators",
        {
            "x": "x*(1 - x^2 - y^2) - y",
            "y": "y*(1 - x^2 - y^2) + x",
            "u": "u*(1 - u^2 - v^2) - p*v",
            "v": "v*(1 - u^2 - v^2) + p*u",
        },
        {"x": 0.1, "y": 0, "u": 0, "v": 2},
        {1.5: cycle(4 * pi), sqrt(2): TORUS},
        "the ratio of their frequencies",
    ),
    flow(
        "seasonal growth",
        {"N": "N*(p + 3*sin(2*pi*t/365) - N)"},
        {"N": 1},
        {-0.1: EXTINCT, 0.1: cycle(365, N_mean=0.1), 4: cycle(365, N_mean=4)},
        "ln N returns after a period",
    ),
    flow(
        "a breeding season",
        {"N": "N*(p*(mod(t, 12) >= 3 and mod(t, 12) < 4) - 0.1 - N)"},
        {"N": 1},
        {1: EXTINCT, 2.4: cycle(12, N_mean=0.1), 60: cycle(12, N_mean=4.9)},
        "ln N returns after a period",
    ),
    flow(
        "seasonal SIR",
        {"S": f"0.02*(1 - S) - 260*{SEASON}*S*I", "I": f"260*{SEASON}*S*I - 26.02*I"},
        {"S": 0.1, "I": 7e-4},
        {0: rest(S=26.02 / 260), 0.001: cycle(1), 0.01: cycle(1)},
        "a weak forcing of a stable focus",
    ),
    flow(
        "seasonal SIS",
        {"I": "p*(1 + 0.9*sin(2*pi*t))*I*(1 - I) - I"},
        {"I": 0.1},
        {0.9: EXTINCT, 1.1: cycle(1, lyapunov=-0.1)},
        "1/I is linear",
    ),
    flow(
        "Duffing",
        {"x": "y", "y": "x - x^3 - 0.3*y + p*cos(1.2*t)"},
        {"x": 1, "y": 0},
        {p: cycle(k * pi / 0.6, forcing_cycles=k) for p, k in [(0.2, 1), (0.28, 2), (0.29, 4), (0.37, 5)]}
        | {0.5: CHAOS},
        "Jordan and Smith (2007), section 13.3",
    ),
    flow(
        "a forced clock",
        {"x": "x*(1 - x^2 - y^2) - y + p*cos(1.3*t)", "y": "y*(1 - x^2 - y^2) + x + p*sin(1.3*t)"},
        {"x": 1, "y": 0},
        {0: cycle(2 * pi), 0.1: TORUS, 0.5: cycle(2 * pi / 1.3)},
        "it is autonomous in the turning frame, and locks near p = 0.3",
    ),
    flow(
        "tides and days",
        {"N": "N*(1 + 0.3*sin(t) + 0.3*sin(p*t) - N)"},
        {"N": 1},
        {0.25: cycle(8 * pi, N_mean=1), sqrt(3): TORUS},
        "1/N is linear",
    ),
    flow(
        "spraying above a threshold",
        {"x": "x*(1 - y) - p*x*(x > 0.5)", "y": "y*(x - 0.4 - y)"},
        {"x": 0.1, "y": 0.5},
        {0.5: rest(x=0.9, y=0.5), 2: rest(x=0.5, y=0.1)},
        "Filippov's sliding equilibrium",
    ),
    flow(
        "dry friction on a belt",
        {"x": "v", "v": "-x - p*(v - 0.2)/abs(v - 0.2)/(1 + abs(v - 0.2))"},
        {"x": 0, "v": 0},
        {0.5: cycle(v_max=0.2), 1: cycle(v_max=0.2)},
        "friction that falls with speed makes it stick and slip",
    ),
    flow(
        "Liebig's law",
        {"A": "1 - A - N*min(A, B)", "B": "p - B - N*min(A, B)", "N": "N*(min(A, B) - 0.2)"},
        {"A": 1, "B": 1, "N": 0.1},
        {0.1: rest("N", A=1), 0.5: rest(B=0.2, N=1.5), 2: rest(A=0.2, N=4)},
        "the scarcer resource limits",
    ),
]
