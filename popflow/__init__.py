"""From a population model's equations to its atlas.

The public interface is what this module exports, the command line, and the study file.
"""

from popflow._api import compute, plot
from popflow.errors import PopflowError, StudyError

__all__ = ["PopflowError", "StudyError", "compute", "plot"]
