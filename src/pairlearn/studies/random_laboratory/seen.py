"""The random worlds, in crowds of which only a fixed random part is labelled.

Each world is filmed once. A smaller fraction is followed for longer, so that every fit has the same
number of positions. It is fitted with no option, and with the fraction given.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.trajectories import Trajectories
from pairlearn.studies.experiments.camera import film, record
from pairlearn.studies.random_laboratory.apparatus import camera_of, experiment_of
from pairlearn.studies.random_laboratory.trials import Row, measured
from pairlearn.studies.random_laboratory.verdicts import is_wrong
from pairlearn.studies.random_laboratory.worlds import TYPES, World
from pairlearn.studies.tables import Tables, so_many_of

_CODE = "hidden-neighbours"


def seen_trials(number: int, settings: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """A row for each fit to the world with this `number`, among those that have a force."""
    world, rows, places = world_of(number, settings, seed), [], None
    head = {name: getattr(world, name) for name in ("family", "dim", "spacing", "place", "motion")}
    for fraction, data in recordings(world, settings):
        fits = {"default": None, "given": fraction} if fraction < 1 else {"default": None}
        for fit, seen in fits.items():
            estimate = learn(data, seen=seen)
            places = estimate.table("pair") if places is None else places
            row = {"world": number, **head, "seen": fraction, "fit": fit}
            row |= {"force_error": force_error(estimate, world, places)}
            rows.append(row | measured(estimate, world, places) | _found(estimate))
    return pd.DataFrame(rows)


def world_of(number: int, settings: Mapping[str, Any], seed: int) -> World:
    """A random world with a force, at its own density but with the crowd in the `settings`."""
    drawn = (World.drawn(seed, settings["batch"], settings["first"] + k) for k in count())
    world = next(islice((one for one in drawn if one.family != "none"), number, None))
    particles = max(settings["particles"], world.particles)
    wider = (particles / world.particles) ** (1 / world.dim)
    return replace(
        world,
        particles=particles,
        frames=round(settings["positions"] / particles / min(settings["fractions"])),
        trap=world.trap / wider**2,
        gravity=world.gravity / wider,
        missed=0.0,
    )


def recordings(world: World, settings: Mapping[str, Any]) -> Iterator[tuple[float, Trajectories]]:
    """The tracks of the whole crowd, and then those of each fraction of it."""
    experiment = experiment_of(world)
    positions = film(experiment, world.seed, world.exposure)
    for fraction in (1.0, *settings["fractions"]):
        frames = round(settings["positions"] / world.particles / fraction)
        camera = replace(camera_of(world), labelled=fraction)
        yield fraction, record(experiment, camera, positions[:, :frames], world.seed)


def force_error(estimate: Estimate, world: World, places: pd.DataFrame) -> float:
    """The relative error of the drift, over the pairs of `places` within the true range."""
    table, squared_error, squared_truth = estimate.table("pair"), 0.0, 0.0
    for on, by in np.ndindex(world.strengths.shape):
        ours, pairs = table, places[places["r"] < world.range]
        if "on" in table:
            query = f"on == '{TYPES[on]}' and by == '{TYPES[by]}'"
            ours, pairs = ours.query(query), pairs.query(query)
        truth = world.drift(pairs["r"].to_numpy(), on, by)
        fitted = np.interp(pairs["r"], ours["r"], ours["drift"], right=0) if len(ours) else 0
        squared_error += pairs["pairs"] @ (fitted - truth) ** 2
        squared_truth += pairs["pairs"] @ truth**2
    return float(np.sqrt(squared_error / squared_truth))


def _found(estimate: Estimate) -> Row:
    """The error of a position that the fit reports, and whether it warns of hidden neighbours."""
    is_named = any(warning.code == _CODE for warning in estimate.warnings)
    return {"localisation_noise": estimate.localisation_noise, "named": is_named}


def seen_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader a column for each fraction that is seen."""
    trials = trials.sort_values(["world", "seen", "fit"], ignore_index=True)
    fits = trials.assign(wrong=is_wrong(trials)).set_index("world")
    whole = fits[fits["seen"] == 1]
    columns = {}
    for fraction in sorted(set(fits["seen"]), reverse=True):
        own = fits[fits["seen"] == fraction]
        default = own[own["fit"] == "default"]
        given = own[own["fit"] == "given"] if fraction < 1 else default
        made_wrong = default["wrong"] & ~whole["wrong"]
        of_wrong = default[made_wrong]
        failed = of_wrong["failed"].astype("string").fillna("")
        is_listed, has_failed = failed.str.contains(_CODE), failed != ""
        is_doubted = given["warnings"].fillna("") != ""
        columns[f"{fraction:.0%} seen"] = {
            "no option: force's error, median": f"{default['force_error'].median():.1%}",
            "no option: force's coverage, mean": f"{default['force_coverage'].mean():.0%}",
            f"no option: warned of by `{_CODE}`": so_many_of(default["named"]),
            "no option: the same, of those made wrong": so_many_of(of_wrong["named"]),
            "no option: the same, or as a candidate under `misfit`": so_many_of(is_listed),
            "no option: any warning, of those made wrong": so_many_of(has_failed),
            "given: force's error, median": f"{given['force_error'].median():.1%}",
            "given: force's coverage, mean": f"{given['force_coverage'].mean():.0%}",
            "given: potential's coverage, mean": f"{given['potential_coverage'].mean():.0%}",
            "given: wrong, with no warning": so_many_of(given["wrong"] & ~is_doubted),
            "given: right, with a warning": so_many_of(~given["wrong"] & is_doubted),
        }
    return trials, pd.DataFrame(columns).rename_axis("measure").reset_index()
