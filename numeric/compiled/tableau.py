"""The Dormand-Prince 8(5,3) pair with its dense output of order 7, from scipy's table."""

import runpy
from pathlib import Path

import numpy as np
import scipy

# Reading the one file saves importing scipy.integrate, which takes longer than a cached simulation.
_table = runpy.run_path(str(Path(scipy.__file__).parent / "integrate" / "_ivp" / "dop853_coefficients.py"))

STAGES = 16  # twelve for the step, one at its end, three for dense output
END = 12
A: np.ndarray = _table["A"]  # (16, 16); row END holds the weights
C: np.ndarray = _table["C"]  # (16,)
E3: np.ndarray = _table["E3"]  # (13,)
E5: np.ndarray = _table["E5"]  # (13,)
D: np.ndarray = _table["D"]  # (4, 16)
