"""The cases that the paper shows in full: simulate, fit, describe the kernels (Figures 2, 6)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pairlearn.inference.assembly import assemble
from pairlearn.inference.bases import PiecewisePolynomial
from pairlearn.inference.planning import make_plan
from pairlearn.inference.survey import Share, survey_of
from pairlearn.model.pieces import Pieces
from pairlearn.model.trajectories import from_complete
from pairlearn.runtime.atomic import PathLike, replacing
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.streaming import paper_kernel
from pairlearn.studies.study import Row, Study


def write_trajectories(study: Study, size: int, trials: int, folder: PathLike) -> None:
    for trial in range(trials):
        positions = study.ensemble("training", trial).positions(range(size), study.steps)
        with replacing(Path(folder) / f"trial{trial}.npy") as scratch:
            np.save(scratch, positions)


def fit_trajectories(
    study: Study, basis: PiecewisePolynomial, sizes: Sequence[int], trials: int, folder: PathLike
) -> pd.DataFrame:
    """A row for each Legendre coefficient, with the guard on the tail and without."""

    def fit(trial: int, size: int) -> list[Row]:
        positions = np.load(Path(folder) / f"trial{trial}.npy", mmap_mode="r")[:size]
        data = from_complete(np.array(positions), study.dt)
        share = Share.of(data)
        plan = make_plan(survey_of([lambda: share]), basis, "euler", None, share.frames)
        equations = assemble(share.frames, plan.terms)
        return [
            {"M": size, "guarded": guarded, **row}
            for guarded in (True, False)
            for row in _rows(paper_kernel(equations, basis.tail * guarded, study.steps))
        ]

    return study.over_trials(trials, lambda trial: [r for size in sizes for r in fit(trial, size)])


def _rows(kernel: Pieces) -> list[Row]:
    return [
        {"left": kernel.edges[k], "right": kernel.edges[k + 1], "degree": n, "coefficient": value}
        for (k, n), value in np.ndenumerate(kernel.coefficients)
    ]


def kernel_in(fits: pd.DataFrame, trial: int, size: int, guarded: bool = True) -> Pieces:
    rows = fits[(fits["trial"] == trial) & (fits["M"] == size) & (fits["guarded"] == guarded)]
    edges = np.append(rows["left"].unique(), rows["right"].iloc[-1])
    return Pieces(edges, rows["coefficient"].to_numpy().reshape(len(edges) - 1, -1))


def kernel_curves(study: Study, fits: pd.DataFrame, law: DistanceLaw) -> pd.DataFrame:
    """The truth, the smoothed estimates' mean and sd, ρ_T, and the first trial's ρ_T^M."""
    edges = np.linspace(0, np.sqrt(law.quantiles(np.array([0.999]))[0]), 401) ** 2
    r, tables = (edges[1:] + edges[:-1]) / 2, []
    for size in fits["M"].unique():
        curves = [kernel_in(fits, trial, size).smoothed()(r) for trial in fits["trial"].unique()]
        sample = DistanceLaw.of(study.ensemble("training").positions(range(size), study.steps))
        columns = {"M": size, "r": r, "truth": study.system.kernel(r)}
        columns |= {"mean": np.mean(curves, axis=0), "sd": np.std(curves, axis=0, ddof=1)}
        columns |= {"rho": law.density(edges), "rho_sample": sample.density(edges)}
        tables.append(pd.DataFrame(columns))
    return study.table(pd.concat(tables))
