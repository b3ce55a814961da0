"""Fits to the random worlds of densities, exact and with counting noise, and their summary."""

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.densities import Densities
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.partial.density_worlds import SIDE, random_world
from pairlearn.studies.partial.scores import law_of_distance, scored
from pairlearn.studies.study import Settings
from pairlearn.studies.tables import Tables

_COUNTS = 100_000  # in a frame, on average


def world_trials(dim: int, settings: Settings, seed: int) -> pd.DataFrame:
    """Fit each world in `dim` dimensions twice. A fit is told σ, and the box if there is one."""
    rows = []
    for number in range(settings["first"], settings["first"] + settings["worlds"][dim - 1]):
        world = random_world(settings["batch"], number, dim, seed)
        rng = np.random.default_rng(derive_seed(seed, "counts", settings["batch"], number, dim))
        films = {"exact": world.masses, "10⁵ counts": rng.poisson(_COUNTS * world.masses)}
        law = law_of_distance(world.masses, world.spacing, world.is_periodic)
        box = SIDE if world.is_periodic else None
        for name, film in films.items():
            estimate = learn(Densities(film[None], world.dt, world.spacing, box), sigma=world.sigma)
            case = {"dim": dim, "film": name, "world": number, "family": world.family}
            rows.append(case | scored(estimate, world.drift, *law))
    return pd.DataFrame(rows)


def world_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader a row for each dimension and kind of film."""
    cases = trials.groupby(["dim", "film"], sort=False)
    errors = cases["error"].agg(["mean", "median", "max"])
    shown = errors.map("{:.1%}".format).set_axis(["error: mean", "median", "worst"], axis=1)
    shown.insert(0, "worlds", cases.size())
    shown["coverage"] = cases["coverage"].mean().map("{:.1%}".format)
    shown["warned of"] = cases["warnings"].count()
    return trials, shown.reset_index(names=["dimensions", "film"])
