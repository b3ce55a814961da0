"""The paper's tables, and the sensitivity table. Each comes as numbers, and as text to show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.model.kernels import LennardJonesKernel, named_kernel
from pairlearn.studies.tables import Tables

Settings = Mapping[str, Any]


def system_parameters(
    model: Settings, space: Settings, reference_size: int, final_time: float
) -> Tables:
    ((law, (first, second)),) = model["initial"].items()
    row = {
        "d": model["dim"],
        "N": model["n_particles"],
        "M for ρ_T": reference_size,
        "dt": model["dt"],
        "T": model["duration"],
        "T_f": final_time,
        "μ_0": f"U[{first:g}, {second:g}]" if law == "uniform" else f"N({first:g}, {second**2:g})",
        "degree": space["degree"],
        "n": f"{space['constant']:g} (M / ln M)^(1/{2 * space['degree'] + 3})",
    }
    return (table := pd.DataFrame([row])), table


def kernel_parameters(settings: Settings) -> Tables:
    """For Lennard-Jones, with the core's a and b that follow from them."""
    row, kernel = dict(settings), named_kernel(settings)
    if isinstance(kernel, LennardJonesKernel):
        row = vars(kernel) | dict(zip("ab", kernel.core, strict=True))
    shown = {name: value if isinstance(value, str) else f"{value:g}" for name, value in row.items()}
    return pd.DataFrame([row]), pd.DataFrame([shown]).rename(columns={"epsilon": "ε"})


def pooled_predictions(trials: pd.DataFrame) -> pd.DataFrame:
    """The mean and sd over all trials' trajectories, and the mean's standard error over trials."""
    table = trials.groupby(["system", "M", "sigma", "starts", "from", "to"]).agg(
        mean=("mean", "mean"),
        sd=("mean_of_squares", "mean"),
        standard_error=("mean", "sem"),
        mean_per_particle=("mean_per_particle", "mean"),
        trajectories=("count", "sum"),
    )
    table["sd"] = np.sqrt(table["sd"] - table["mean"] ** 2)
    return table.reset_index().sort_values(["M", "sigma", "starts"], ascending=[True, True, False])


def prediction_errors(trials: pd.DataFrame) -> Tables:
    table = pooled_predictions(trials)
    text = table.assign(
        window=[f"[{a:g}, {b:g}]" for a, b in zip(table["from"], table["to"], strict=True)],
        cell=[f"{m:#.2g} ± {s:#.2g}" for m, s in zip(table["mean"], table["sd"], strict=True)],
    )
    wide = text.pivot_table("cell", ["M", "sigma", "starts"], "window", aggfunc="first", sort=False)
    return table, wide.reset_index().rename(columns={"sigma": "σ"})


def sensitivity(trials: pd.DataFrame) -> Tables:
    """Medians over trials, since some choices now and then blow up, and the worst trial."""
    table = trials.groupby(["system", "sigma", "M", "choice"], sort=False).agg(
        kernel_error=("kernel_error", "median"),
        worst_kernel_error=("kernel_error", "max"),
        early=("early", "median"),
        late=("late", "median"),
        worst_late=("late", "max"),
    )
    names = {"sigma": "σ", "kernel_error": "kernel error", "worst_kernel_error": "its worst"}
    names |= {"early": "on [0, T]", "late": "on [T, T_f]", "worst_late": "its worst trial"}
    return table.reset_index(), table.reset_index().rename(columns=names)
