"""Power laws through sweeps, with their uncertainty."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class PowerLaw(NamedTuple):
    """y = prefactor · x^slope"""

    slope: float
    uncertainty: float
    prefactor: float


def power_law(sweep: pd.DataFrame, x: str, y: str = "error") -> PowerLaw:
    """The line through log mean(y) against log x.

    The points of one trial share their data, so the standard error is a jackknife over trials.
    """

    def line(rows: pd.DataFrame) -> np.ndarray:
        means = rows.groupby(x)[y].mean()
        return np.polyfit(np.log(means.index.to_numpy(float)), np.log(means.to_numpy()), 1)

    trials = sweep["trial"].unique()
    if len(trials) < 2 or sweep[x].nunique() < 2:
        raise ValueError(f"a slope needs two trials and two values of {x}")
    slope, intercept = line(sweep)
    without_each = [line(sweep[sweep["trial"] != trial])[0] for trial in trials]
    spread = np.sqrt((len(trials) - 1) * np.var(without_each))
    return PowerLaw(float(slope), float(spread), float(np.exp(intercept)))


def power_laws(sweep: pd.DataFrame, x: str, by: list[str], y: str = "error") -> pd.DataFrame:
    """A row for each group that has more than one x, with the range that was fitted."""
    return pd.DataFrame(
        {"against": x, **dict(zip(by, key, strict=True)), **power_law(rows, x, y)._asdict()}
        | {"low": rows[x].min(), "high": rows[x].max()}
        for key, rows in sweep.groupby(by)
        if rows[x].nunique() > 1
    )


def learning_rates(by_size: pd.DataFrame, by_length: pd.DataFrame) -> pd.DataFrame:
    """Slopes of the error against M, M / ln M and MT."""
    by_size = by_size.assign(**{"M/ln M": by_size["M"] / np.log(by_size["M"])})
    by_length = by_length.assign(MT=by_length["M"] * by_length["T"])
    sweeps = [(by_size, "M"), (by_size, "M/ln M"), (by_length, "MT")]
    return pd.concat([power_laws(sweep, x, ["system", "sigma"]) for sweep, x in sweeps])


def gap_orders(sweep: pd.DataFrame, slope_from: float) -> pd.DataFrame:
    """Slopes against Δt for each σ, against σ for each gap, and against M for each gap."""
    fixed, curves = sweep[sweep["panel"] == "orders"], sweep[sweep["panel"] == "curves"]
    coarse = fixed[fixed["delta_t"] >= slope_from * (1 - 1e-9)]
    return pd.concat(
        [
            power_laws(coarse, "delta_t", ["system", "sigma"]),
            power_laws(fixed, "sigma", ["system", "gap"]),
            power_laws(curves, "M", ["system", "sigma", "gap"]),
        ]
    )
