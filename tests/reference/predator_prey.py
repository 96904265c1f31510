"""Reference values for the study `predator_prey`. Run it to print them."""

import numpy as np
from scipy.optimize import brentq

C = 0.9
START = (1.5, 1.5, 0.5)
#: r, v, rho and gamma.
FIGURE_2 = {"a": (23.38, 0.204, 0.11, 0.33), "b": (14.63, 0.052, 0.11, 1.5), "c": (54.99, 0.56, 1.5, 0.33)}


def step(state, r, v, rho, gamma):
    x, y, z = state
    return r * y * np.exp(-gamma * z), x * np.exp(-rho * x - y) + v * y, -C * r * y * np.expm1(-gamma * z)


def orbit(parameters, transient, record=1):
    states = [START]
    for _ in range(transient + record - 1):
        states.append(step(states[-1], *parameters))
    return np.array(states[transient:])


def jacobian(state, r, v, rho, gamma):
    """For states along the last axis, matrices along the first."""
    x, y, z = np.asarray(state, float)
    escaping, surviving, zero = np.exp(-gamma * z), np.exp(-rho * x - y), 0 * x
    rows = [
        [zero, r * escaping, -gamma * r * y * escaping],
        [(1 - rho * x) * surviving, v - x * surviving, zero],
        [zero, C * r * (1 - escaping), C * gamma * r * y * escaping],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def spectra(record=40_000):
    """The exponents of the attractors of figure 2, by repeated QR decomposition."""
    matrices = np.stack([jacobian(orbit(p, 10_000, record).T, *p) for p in FIGURE_2.values()], axis=1)
    frames, growth = np.eye(3), 0
    for first, second in zip(matrices[::2], matrices[1::2], strict=True):
        frames, triangles = np.linalg.qr(second @ first @ frames)
        # The third direction of panel b shrinks below rounding, and no check reads it.
        with np.errstate(divide="ignore"):
            growth += np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)))
    return dict(zip(FIGURE_2, growth / record, strict=True))


def regime(spectrum):
    if spectrum[0] > 0.003:
        return "chaotic"
    return "quasiperiodic" if spectrum[0] > -0.001 and spectrum[1] < -0.003 else "another regime"


def prey_alone(r, v, rho, gamma):
    y = np.log(r / (1 - v)) / (1 + rho * r)
    return r * y, y, 0


def radius(state, *parameters):
    return np.abs(np.linalg.eigvals(jacobian(state, *parameters))).max()


def values():
    v, others = 0.3, (0.11, 0.33)
    extinction = brentq(lambda r: radius((0, 0, 0), r, v, *others) - 1, 0.1, 2, xtol=1e-14)
    invasion = brentq(lambda r: radius(prey_alone(r, v, *others), r, v, *others) - 1, 2, 4, xtol=1e-14)
    grid = [(r, v) for r in np.arange(0.0375, 2, 0.075) for v in np.arange(0.000625, 1, 0.025)]
    resting, reached = prey_alone(2, v, *others), orbit((2, v, *others), 5000)[0]
    exponents = spectra()
    return {
        "extinction_border": extinction + v,
        "invasion_border": C * invasion * others[1] * prey_alone(invasion, v, *others)[1],
        "extinct_region": sum((radius((0, 0, 0), r, v, *others) < 1) != (r + v < 1) for r, v in grid),
        "attractor_a": regime(exponents["a"]),
        "attractors_b_and_c": [regime(exponents["b"]), regime(exponents["c"])],
        **{f"exponent_{k + 1}_of_{panel}": exponents[panel][k] for panel in "abc" for k in range(2)},
        **{f"exponent_3_of_{panel}": exponents[panel][2] for panel in "ac"},
        "all_die": "extinct" if orbit((0.5, v, *others), 5000).max() < 1e-100 else "alive",
        "prey_alone": int(np.allclose(reached, resting, rtol=1e-12, atol=1e-100)),
        "prey_alone_juveniles": resting[0],
        "prey_alone_adults": resting[1],
        "prey_alone_exponent": np.log(radius(resting, 2, v, *others)),
    }


if __name__ == "__main__":
    for name, value in values().items():
        print(name, value)
