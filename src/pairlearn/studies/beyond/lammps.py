"""An outside check: the force learned from a LAMMPS run, beside LAMMPS's own table of it."""

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.readers.reading import read
from pairlearn.report.tables import COLUMNS, curves_of
from pairlearn.runtime.atomic import PathLike


def recovered_force(dump: PathLike, pair_table: PathLike) -> pd.DataFrame:
    """The run's friction must be 1, so that force and speed are one number."""
    estimate = learn(read(dump))
    (curve,) = curves_of(estimate)
    # `pair_write` gives the index, r, the energy and the repulsive force, under a header.
    r, repulsion = np.loadtxt(pair_table, comments=["#", "PAIR", "N "], usecols=(1, 3), unpack=True)
    truth = np.interp(curve.r, r, -repulsion, right=0)
    error = np.sqrt(curve.pairs @ (curve.drift - truth) ** 2 / (curve.pairs @ truth**2))
    columns = {name: getattr(curve, name) for name in COLUMNS}
    return pd.DataFrame(
        columns | {"truth": truth, "relative_error": error, "sigma": estimate.sigma}
    )
