"""Delay equations."""

from functools import partial
from math import log, pi

from tests.textbook.odes import CHAOS, EXTINCT, cycle, flow, rest

delayed = partial(flow, kind="delay")

CASES = [
    delayed(
        "Hutchinson",
        {"N": "N*(1 - N(t - p))"},
        {"N": 0.5},
        {0: rest(N=1), 1.5: rest(N=1), 1.8: cycle(1.8 * 4.1835339, N_max=2.2985338), 5: cycle(N_mean=1)},
        "Hopf point at pi/2; the cycle by collocation",
    ),
    delayed(
        "linear feedback",
        {"x": "-p*x(t - 1)"},
        {"x": 1},
        {0.2: EXTINCT, 1.5: EXTINCT, pi / 2: cycle(4), 1.7: {"regime": "diverged"}},
        "the roots cross at pi/2",
    ),
    delayed(
        "Nicholson's blowflies",
        {"N": "p*N(t - 15)*exp(-N(t - 15)) - 0.2*N"},
        {"N": 1},
        {0.1: EXTINCT, 1: rest(N=log(5)), 3: cycle()},
        "stable for every delay below p = 0.2 e^2, and Hopf point at 1.94",
    ),
    delayed(
        "Mackey-Glass",
        {"x": "0.2*x(t - p)/(1 + x(t - p)^10) - 0.1*x"},
        {"x": 1.2},
        {4: rest(x=1), 6: cycle(peaks_per_period=1), 30: CHAOS},
        "Farmer (1982)",
    ),
    delayed(
        "red blood cells",
        {"x": "p*exp(-x(t - 10)) - x"},
        {"x": 0.5},
        {2: rest(x=0.8526055), 10: cycle()},
        "Wazewska-Czyzewska and Lasota (1976): stable for every delay below p = e",
    ),
    delayed(
        "maturation",
        {"A": "2*exp(-0.1*p)*A(t - p) - A^2"},
        {"A": 0.1},
        {1: rest(A=1.8096748), 20: rest(A=0.2706706)},
        "Aiello and Freedman (1990): globally stable",
    ),
    delayed(
        "a vector's incubation",
        {"y": "p*y(t - 3)*(1 - y) - y"},
        {"y": 0.1},
        {0.8: EXTINCT, 4: rest(y=0.75)},
        "Cooke (1979)",
    ),
    delayed(
        "a harvest that answers late",
        {"N": "N*(1 - 3*(N(t - p) > 2))"},
        {"N": 1},
        {0.1: cycle(0.45), 2: cycle(9, N_max=14.778112)},
        "ln N is a sawtooth",
    ),
    delayed(
        "seasons and a delay",
        {"N": "N*(1 + 0.5*sin(2*pi*t) - N(t - p))"},
        {"N": 0.5},
        {0: cycle(1, N_mean=1), 1: cycle(1, N_mean=1)},
        "ln N returns after a period; Zhang and Gopalsamy (1990)",
    ),
]
