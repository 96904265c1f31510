"""What `generator.py` writes for a model. In a joined kernel the generated code replaces this file."""

import numpy as np

#: How many variables and distinct `neighbours` terms the model has.
VARIABLES: int
TERMS: int


def evaluate_term(term: int, fields: np.ndarray, parameters: np.ndarray, step: float) -> int:
    """Evaluate the argument of one `neighbours` term, and return the row of `fields` that holds it."""
    raise NotImplementedError


def evaluate_tangent_term(
    term: int, fields: np.ndarray, tangent: np.ndarray, parameters: np.ndarray, step: float
) -> int:
    """The same for its change along `tangent`."""
    raise NotImplementedError


def update_state(fields: np.ndarray, parameters: np.ndarray, step: float, sites: int, bound: float) -> int:
    """Replace the variables by their next values, and count those that are NaN or past `bound`."""
    raise NotImplementedError


def update_tangent(fields: np.ndarray, tangent: np.ndarray, parameters: np.ndarray, step: float) -> None:
    """Multiply `tangent` by the Jacobian."""
    raise NotImplementedError


def report(fields: np.ndarray, parameters: np.ndarray, step: float, frame: np.ndarray) -> None:
    """Write the variables, then the observables, into the rows of `frame`."""
    raise NotImplementedError
