"""The paper's two systems as densities: the error against the number of particles in one film.

The kernel, the start, the duration and σ are the paper's. Its ten particles become many, each with
the weight 1/N, and the fit sees only how many lie in each cell.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.model.trajectories import Trajectories
from pairlearn.report.style import Paths, drawing
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.partial.mean_field import particle_paths
from pairlearn.studies.partial.scores import drawn_distances, scored
from pairlearn.studies.study import Row, Settings, Study
from pairlearn.studies.tables import Tables

_MESH = {1: 4096, 2: 256}  # by the dimension: the simulation's cells along an axis
_STEPS = 2  # of the simulation, between two frames


def size_trials(
    systems: Mapping[str, Settings], settings: Settings, trial: int, seed: int
) -> pd.DataFrame:
    """One `trial` for each system, σ and number of particles. Each fit is told σ, and to bin."""
    rows = []
    for name, system in systems.items():
        if name not in settings["systems"]:
            continue
        for sigma in system["sigmas"]:
            study = Study.of(name, system["model"], seed, sigma)
            for count in settings["particles"]:
                rng = np.random.default_rng(derive_seed(seed, name, sigma, "density", count, trial))
                case = {"system": system["title"], "σ": sigma, "particles": count, "trial": trial}
                rows.append(case | _trial(study, count, settings["frames"], rng))
    return pd.DataFrame(rows)


def _trial(study: Study, count: int, frames: int, rng: np.random.Generator) -> Row:
    """Simulate `count` particles, count them in cells, and fit that film."""
    system = study.system

    def drift(r: Floats) -> Floats:
        return r * system.kernel(r)

    times = np.linspace(0, study.steps * study.dt, frames)
    start = system.initial.quantile(rng.random((count, system.dim)))
    paths = particle_paths(start, drift, system.sigma, times, _STEPS, rng, _MESH[system.dim])
    estimate = learn(Trajectories(paths[None], times[1]), scheme="density", sigma=system.sigma)
    return scored(estimate, drift, *drawn_distances(paths, rng))


def size_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader the mean error of each case."""
    errors = trials.pivot_table("error", ["system", "σ"], "particles", sort=False)
    shown = errors.map("{:.1%}".format).rename(columns="N = {:,}".format)
    cases = trials.groupby(["system", "σ"], sort=False)
    shown["coverage"] = cases["coverage"].mean().map("{:.0%}".format)
    shown["warned of"] = cases["warnings"].agg(lambda own: f"{own.notna().sum()} of {len(own)}")
    return trials, shown.reset_index()


def plot_sizes(trials: pd.DataFrame, paths: Paths) -> None:
    """For each system and σ, the error of every trial, and a line through their means."""
    panels = trials.groupby("system", sort=False)
    with drawing(paths, 2.8) as figure:
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, (title, rows) in zip(row, panels, strict=True):
            for number, (sigma, own) in enumerate(rows.groupby("σ")):
                means, colour = own.groupby("particles")["error"].mean(), f"C{number}"
                axes.plot(own["particles"], own["error"], ".", color=colour, alpha=0.5)
                axes.plot(means.index, means, color=colour, label=f"σ = {sigma:g}")
            axes.set(xscale="log", yscale="log", xlabel="particles behind the density", title=title)
            axes.legend()
        row[0].set_ylabel("relative error of the drift")
