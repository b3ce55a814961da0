"""Fits that find hidden types: in the mixed worlds, and in random worlds of one kind."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.trajectories import Trajectories
from pairlearn.studies.labels import hidden_types, matched
from pairlearn.studies.random_laboratory.apparatus import tracks_of
from pairlearn.studies.random_laboratory.mixed_worlds import NAMES, MixedWorld
from pairlearn.studies.random_laboratory.trials import Row
from pairlearn.studies.random_laboratory.worlds import World
from pairlearn.studies.tables import Tables, so_many_of

_STATED = (0.0, 0.7, 0.9, 0.99, 1.0)  # the borders of the classes of stated probabilities


def mixed_trials(share: int, settings: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """A row for each world of this `share`: first the mixed worlds, and then those of one kind."""
    rows, batch, mixed = [], settings["batch"], settings["mixed"]
    for number in range(share, mixed + settings["single"], settings["shares"]):
        if number < mixed:
            row = _mixed_trial(MixedWorld.drawn(seed, batch, number, settings["frames"]))
        else:
            world = World.drawn(seed, batch, settings["first"] + number, settings["length"])
            data = tracks_of(replace(world, strengths=np.ones((1, 1)), sigmas=np.ones(1)))
            row = {"kinds": 1, "found": hidden_types(data).max() + 1}
        rows.append({"world": number} | row)
    return pd.DataFrame(rows)


def _mixed_trial(mixed: MixedWorld) -> Row:
    """Fit one world with its types given, and with `types="auto"`, and judge the second."""
    labelled, hidden = mixed.tracks()
    given, seconds_given = _timed(labelled)
    auto, seconds = _timed(hidden, types="auto")
    tracks = auto.table("tracks")
    found = tracks["type"].map(auto.types.index).to_numpy()
    true = given.table("tracks")["type"].map(NAMES.index).to_numpy()
    meaning = matched(found, true)
    is_right = meaning[found] == true
    row = {"way": mixed.way, "motion": mixed.world.motion, "tracks": len(tracks)}
    row |= {"kinds": len(mixed.sigmas), "found": len(auto.types), "right": is_right.mean()}
    row |= {"seconds": seconds, "seconds_given": seconds_given}
    row["warnings"] = " ".join(warning.code for warning in auto.warnings)
    if row["found"] != row["kinds"]:
        return row

    stated = pd.cut(tracks["type_probability"].clip(upper=1), _STATED, labels=False)
    for k, own in tracks.assign(right=is_right).groupby(stated):
        row |= {f"count_{k}": len(own), f"right_{k}": own["right"].sum()}
        row[f"stated_{k}"] = own["type_probability"].sum()
    names = [auto.types[k] for k in np.argsort(meaning)]
    row["error"], row["coverage"] = judged(auto, names, mixed, given)
    row["error_given"], row["coverage_given"] = judged(given, list(NAMES), mixed, given)
    return row


def _timed(data: Trajectories, **options: Any) -> tuple[Estimate, float]:
    began = time.process_time()
    return learn(data, **options), time.process_time() - began


def judged(
    estimate: Estimate, names: list[str], mixed: MixedWorld, given: Estimate
) -> tuple[float, float]:
    """The rms error of the drift and its band's coverage, over the pairs within the true range.

    `names` are the estimate's for the true kinds. The pairs are those that the fit `given` saw.
    """
    places = given.table("pair").query(f"r < {mixed.world.range}")
    squares, covered = 0.0, 0.0
    for on, by in np.ndindex(mixed.amplitudes.shape):
        own = places[(places["on"] == NAMES[on]) & (places["by"] == NAMES[by])]
        r, pairs, types = own["r"].to_numpy(), own["pairs"].to_numpy(), (names[on], names[by])
        truth = mixed.drift(r, on, by)
        value, lower, upper = np.array([estimate(r, *types), *estimate.band(r, *types)])
        scale = r / estimate.particles
        squares += pairs @ (value * scale - truth) ** 2
        covered += pairs @ ((lower * scale <= truth) & (truth <= upper * scale))
    return float(np.sqrt(squares / places["pairs"].sum())), covered / places["pairs"].sum()


def mixed_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader one figure in each row."""
    trials = trials.sort_values("world", ignore_index=True)
    single, mixed = trials[trials["kinds"] == 1], trials[trials["kinds"] > 1]
    is_counted = mixed["found"] == mixed["kinds"]
    counted = mixed[is_counted].reindex(columns=[*mixed, *_optional_columns(mixed)])
    ratios, times = counted["error"] / counted["error_given"], mixed["seconds"]
    times = times / mixed["seconds_given"]
    figures = {
        "crowds of one kind that are split": so_many_of(single["found"] > 1),
        "two kinds: their number is right": so_many_of(is_counted[mixed["kinds"] == 2]),
        "three kinds: their number is right": so_many_of(is_counted[mixed["kinds"] == 3]),
        "a wrong number that gets a warning": so_many_of(
            mixed["warnings"][~is_counted].fillna("") > ""
        ),
        "labels right, in all the mixed worlds": f"{mixed['right'].mean():.1%}",
        "labels right, where the number is": f"{counted['right'].mean():.1%}",
        "there, the force's error over that with the types given: median, worst": (
            f"{ratios.median():.2f}, {ratios.max():.2f}"
        ),
        "there, the band's coverage; and with the types given": (
            f"{counted['coverage'].mean():.1%}; {counted['coverage_given'].mean():.1%}"
        ),
        "time over that with the types given: median, worst": (
            f"{times.median():.1f}, {times.max():.1f}"
        ),
    }
    for k in range(len(_STATED) - 1):
        if f"count_{k}" in counted:
            count, stated, right = (counted[f"{n}_{k}"].sum() for n in ("count", "stated", "right"))
            measure = f"{count:.0f} labels whose stated probability is {stated / count:.1%}: right"
            figures[measure] = f"{right / count:.1%}"
    return trials, pd.DataFrame(figures.items(), columns=["measure", "result"])


def _optional_columns(trials: pd.DataFrame) -> list[str]:
    """The columns that the `trials` lack if no number of kinds was right."""
    names = ("error", "error_given", "coverage", "coverage_given")
    return [name for name in names if name not in trials]
