"""Prediction with the showcase's kernels (Figures 3, 7, Tables 4, 7), under each open choice."""

import numpy as np
import pandas as pd

from pairlearn.model.checks import steps_in
from pairlearn.model.kernels import Kernel
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.paper.prediction_errors import log10_bound_factor, prediction_errors
from pairlearn.studies.paper.showcase import kernel_in
from pairlearn.studies.study import Row, Study

_STARTS = {"training": "training", "new": "test"}  # the sample that each kind of start comes from


def predict(
    study: Study, fits: pd.DataFrame, law: DistanceLaw, final_time: float, most: int
) -> dict[str, pd.DataFrame]:
    return {
        "errors": prediction_table(study, fits, law, final_time, most),
        "examples": example_paths(study, fits, final_time),
    }


def prediction_table(
    study: Study, fits: pd.DataFrame, law: DistanceLaw, final_time: float, most: int
) -> pd.DataFrame:
    """Each trial's errors, over M trajectories or `most`, for each M, kind of start and window."""
    final_steps, truth = steps_in(final_time, study.dt), study.system.kernel
    duration, root_n = round(study.steps * study.dt, 12), np.sqrt(study.system.n_particles)
    bound = log10_bound_factor(truth, duration, law.largest)

    def rows(trial: int, size: int, starts: str) -> list[Row]:
        kernel, count = kernel_in(fits, trial, size).smoothed(), min(size, most)
        ensemble = study.ensemble(_STARTS[starts], trial)
        errors = prediction_errors(ensemble, [kernel], count, study.steps, final_steps)
        windows = {(0, duration): errors.early[0], (duration, final_time): errors.late[0]}
        return [
            {"M": size, "starts": starts, "from": start, "to": stop, "count": count}
            | {"mean": worst.mean(), "mean_of_squares": np.mean(worst**2)}
            | {"mean_per_particle": worst.mean() / root_n, "kernel_error": law.error(kernel, truth)}
            | {"mean_square": errors.mean_square[0], "log10_bound_factor": bound}
            for (start, stop), worst in windows.items()
        ]

    cases = [(size, starts) for size in fits["M"].unique() for starts in _STARTS]
    return study.over_trials(
        fits["trial"].nunique(), lambda trial: [r for case in cases for r in rows(trial, *case)]
    )


def example_paths(study: Study, fits: pd.DataFrame, final_time: float) -> pd.DataFrame:
    """The first trajectory of the first trial, true and predicted, along its first two axes."""
    final_steps, tables = steps_in(final_time, study.dt), []
    # More frames early, where the motion is fastest, and one at T itself.
    shown = np.union1d(np.rint(np.linspace(0, 1, 250) ** 1.5 * final_steps), study.steps).astype(
        int
    )
    frame, particle = np.divmod(
        np.arange(len(shown) * study.system.n_particles), study.system.n_particles
    )
    for size in fits["M"].unique():
        for starts, purpose in _STARTS.items():
            truth = study.ensemble(purpose)
            learned = truth.with_kernel(kernel_in(fits, 0, size).smoothed())
            for name, ensemble in (("true", truth), ("learned", learned)):
                points = ensemble.positions(range(1), final_steps)[0, shown[frame], particle]
                columns = {
                    "M": size,
                    "starts": starts,
                    "kernel": f"{name} kernel",
                    "particle": particle,
                }
                columns |= {"time": np.round(shown[frame] * study.dt, 12)}
                tables.append(
                    pd.DataFrame(columns | dict(zip("xy", points.T.round(4), strict=False)))
                )
    return study.table(pd.concat(tables))


def sensitivity_table(
    study: Study, fits: pd.DataFrame, law: DistanceLaw, final_time: float, most: int
) -> pd.DataFrame:
    """Kernel and prediction errors on new starts, as each open choice is made the other way."""
    final_steps, truth = steps_in(final_time, study.dt), study.system.kernel

    def compare(trial: int, size: int) -> list[Row]:
        guarded, unguarded = kernel_in(fits, trial, size), kernel_in(fits, trial, size, False)
        choices: dict[str, Kernel] = {
            "ours": guarded.smoothed(),
            "raw, not smoothed": guarded,
            "tail kept": unguarded.smoothed(),
            "constant extension": guarded.smoothed("constant"),
            "as printed: both": unguarded.smoothed("constant"),
        }
        ensemble = study.ensemble("test", trial)
        errors = prediction_errors(ensemble, list(choices.values()), most, study.steps, final_steps)
        rows = [
            {"M": size, "choice": name, "kernel_error": law.error(kernel, truth)}
            | {"early": errors.early[k].mean(), "late": errors.late[k].mean()}
            for k, (name, kernel) in enumerate(choices.items())
        ]
        per_particle = {
            key: rows[0][key] / np.sqrt(study.system.n_particles) for key in ("early", "late")
        }
        return [*rows, rows[0] | per_particle | {"choice": "norm with 1/N"}]

    sizes = fits["M"].unique()
    return study.over_trials(
        fits["trial"].nunique(), lambda trial: [r for size in sizes for r in compare(trial, size)]
    )
