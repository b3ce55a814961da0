"""An outside check: the force learned from a LAMMPS run, beside LAMMPS's own table of it."""

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.readers.reading import read
from pairlearn.runtime.atomic import PathLike

_COLUMNS = ("r", "drift", "lower", "upper", "phi", "potential", "pairs")


def recovered_force(dump: PathLike, pair_table: PathLike) -> pd.DataFrame:
    """The run's friction must be 1, so that force and speed are one number."""
    estimate = learn(read(dump))
    table = estimate.table("pair")[list(_COLUMNS)]
    # `pair_write` gives the index, r, the energy and the repulsive force, under a header.
    r, repulsion = np.loadtxt(pair_table, comments=["#", "PAIR", "N "], usecols=(1, 3), unpack=True)
    truth, pairs = np.interp(table["r"], r, -repulsion, right=0), table["pairs"]
    error = np.sqrt(pairs @ (table["drift"] - truth) ** 2 / (pairs @ truth**2))
    return table.assign(truth=truth, relative_error=error, sigma=estimate.sigma)
