"""The paper's two systems, seen in part: the error against the fraction of the particles seen.

All that the paper specifies is kept. Each trajectory shows its own random choice of the particles.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.trajectories import Trajectories
from pairlearn.report.style import Paths, drawing
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.rho import reference_laws
from pairlearn.studies.study import Row, Settings, Study
from pairlearn.studies.tables import Tables

_REFERENCE_SIZE = 2048
_FEWEST_SEEN = 3  # the correction needs two neighbours of one particle
_STYLES = {"given": "-", "not given": ":"}


def fraction_trials(
    systems: Mapping[str, Settings], settings: Settings, trial: int, seed: int
) -> pd.DataFrame:
    """One `trial` for each system, σ and number of particles seen."""
    rows = []
    for name, system in systems.items():
        if name not in settings["systems"]:
            continue
        for sigma in system["sigmas"]:
            study = Study.of(name, system["model"], seed, sigma)
            case = {"system": system["title"], "σ": sigma, "trial": trial}
            rows += [case | row for row in _trial(study, settings["runs"], trial, seed)]
    return pd.DataFrame(rows)


def _trial(study: Study, runs: int, trial: int, seed: int) -> list[Row]:
    """Fit parts of so many `runs`, with the fraction and without. Errors are relative, in L²(ρ)."""
    total, kernel = study.system.n_particles, study.system.kernel
    law = reference_laws(study, _REFERENCE_SIZE, [study.steps])[study.steps]
    positions = study.ensemble("seen in part", trial).positions(range(runs), study.steps)
    rng = np.random.default_rng(derive_seed(seed, study.name, "order of hiding", trial))
    order = rng.permuted(np.tile(np.arange(total), (runs, 1)), axis=1)
    rows = []
    for count in np.unique(np.linspace(_FEWEST_SEEN, total, 4).round().astype(int)).tolist():
        visible = np.take_along_axis(positions, order[:, None, :count, None], axis=2)
        for fraction, seen in (("given", count / total), ("not given", None)):
            estimate = learn(Trajectories(visible, study.dt), seen=seen)
            # The force of one neighbour is compared, since a fit that is not told has another N.
            factor = total / estimate.particles
            error = law.error(lambda r, fit=estimate, k=factor: k * fit(r), kernel)  # type: ignore[misc]
            row = {"seen": count / total, "fraction": fraction, "error": error / law.norm(kernel)}
            rows.append(row | {"warnings": " ".join(one.code for one in estimate.warnings)})
    return rows


def fraction_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader the mean error of each case."""
    errors = trials.pivot_table("error", ["system", "σ", "seen"], "fraction", sort=False)
    shown = errors.map("{:.1%}".format).add_prefix("error, fraction ").reset_index()
    return trials, shown.assign(seen=shown["seen"].map("{:.0%}".format))


def plot_fractions(trials: pd.DataFrame, paths: Paths) -> None:
    """For each system and σ, the mean error with the fraction given, and without."""
    panels = trials.groupby("system", sort=False)
    with drawing(paths, 2.8) as figure:
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, rows) in zip(row, panels, strict=True):
            for number, (sigma, of_sigma) in enumerate(rows.groupby("σ")):
                for fraction, own in of_sigma.groupby("fraction"):
                    means = own.groupby("seen")["error"].mean()
                    label, line = f"σ = {sigma:g}, {fraction}", _STYLES[str(fraction)]
                    axes.plot(means, f".{line}", color=f"C{number}", label=label)
            axes.set(yscale="log", xlabel="fraction of the particles seen", title=title)
            axes.legend()
        row[0].set_ylabel("relative error of the kernel")
