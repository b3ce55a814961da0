"""Is the true law named, and are its standard errors honest? Simulated across the catalogue."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.inference.result import Z_95
from pairlearn.laws.catalogue import CATALOGUE
from pairlearn.model.checks import Floats
from pairlearn.model.kernels import Kernel
from pairlearn.model.trajectories import Trajectories
from pairlearn.report.contents import Contents
from pairlearn.report.finding import finding
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Arena, Experiment, Timing
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles
from pairlearn.studies.law_worlds import LawWorld, law_world

# Each trial takes these values, times random factors from 0.85 to 1.15. kT is 1/2.
_TYPICAL = {
    "none": (),
    "power": (-3.0, -3.0),
    "yukawa": (5.0, 0.8),
    "exponential": (8.0, 0.5),
    "gaussian": (3.0, 1.0),
    "morse": (0.8, 0.6, 1.2),
    "lennard_jones": (0.6, 1.2),
    "wca": (0.6, 1.2),
    "harmonic": (0.4, 1.5),
}
_SEEN_WELL = 0.5  # the widest band, as a fraction of the force, of a world that sees its law well
_REACH = 20.0  # further than any two particles part in so short a run
_FASTEST = 2000.0  # particles that start on top of each other part at this speed


def bump(r: Floats) -> Floats:
    """A repulsion with a narrow attraction on its flank, which no law of the catalogue has."""
    return -16 * np.exp(-r / 0.5) + 3 * np.exp(-(((r - 1.7) / 0.2) ** 2))


def tracks_of(drift: Kernel, runs: int, seed: int) -> Trajectories:
    """Short runs of a few particles in the open plane, so that no force is cut off."""
    experiment = Experiment(
        Particles.identical(8),
        Arena(4, periodic=False),
        Timing(101, 0.001, substeps=20, settling_frames=39),
        forces=(PairForce.from_formula(lambda r: np.maximum(drift(r), -_FASTEST), _REACH),),
        runs=runs,
    )
    return observe(experiment, Camera(), seed)


def law_trials(trials: int = 12, runs: int = 100, seed: int = 1000) -> pd.DataFrame:
    """A row for each parameter of the true law in each fit: `trials` for each law, and a bump."""
    names = [name for name in (*_TYPICAL, "bump") for _ in range(trials)]
    return pd.DataFrame(row for k, name in enumerate(names) for row in _trial(name, runs, seed + k))


def _trial(name: str, runs: int, seed: int) -> Iterator[dict[str, Any]]:
    typical = _TYPICAL.get(name, ())
    truth = typical * np.random.default_rng(seed).uniform(0.85, 1.15, len(typical))
    drift = next((law.drift for law in CATALOGUE if law.name == name), bump)
    return _judged(learn(tracks_of(lambda r: drift(r, *truth), runs, seed)), name, truth, seed)


def _judged(estimate: Estimate, name: str, truth: Floats, seed: int) -> Iterator[dict[str, Any]]:
    """A row for each parameter of the true law, which has this `name` and the values `truth`."""
    contents = Contents(estimate)
    table, text = contents.law_table(), finding(contents)
    phrases = {law.name: law.phrase for law in CATALOGUE}
    phrases |= {"none": "force between the particles is seen", "bump": "None of the laws"}
    own, fitting = table[table["law"] == name], table[table["fits"]]
    best = fitting["law"].iloc[0] if len(fitting) else "no law"
    right = not len(fitting) if name == "bump" else bool(own["fits"].all())
    shared = {"law": name, "seed": seed, "best": best, "right": right}
    shared["named"] = phrases[name] in text
    if not len(truth):
        yield shared
    for row, value in zip(own.itertuples(), truth, strict=False):
        z = (row.value - value) / row.se
        yield shared | {"parameter": row.parameter, "truth": value, "se": row.se, "z": z}


def world_trials(worlds: int, batch: str = "reported", seed: int = 1000) -> pd.DataFrame:
    """The same rows for so many random worlds, without those that do not see their law well."""
    drawn = (law_world(seed, batch, number) for number in range(worlds))
    fitted = ((world, learn(world.tracks())) for world in drawn)
    return pd.DataFrame(
        row
        for world, estimate in fitted
        if sees_well(world, estimate)
        for row in _judged(estimate, world.law.name, world.values, world.seed)
    )


def sees_well(world: LawWorld, estimate: Estimate) -> bool:
    """Whether the band's half-width is under half of the true force, as an rms over the pairs.

    This looks neither at the laws that were fitted, nor at whether the band holds the truth.
    """
    table = estimate.table("pair")
    half_widths, truth = (table["upper"] - table["lower"]) / 2, world.drift(table["r"].to_numpy())
    return bool(table["pairs"] @ half_widths**2 < _SEEN_WELL**2 * (table["pairs"] @ truth**2))


def law_summary(trials: pd.DataFrame) -> pd.DataFrame:
    """For each law and for all: how often it fits, is the best, is named, and its intervals cover.

    A law is named if the finding gives it as the best, or offers it beside the best. For the bump,
    "right" is that no law fits.
    """
    real = trials[trials["law"] != "bump"]
    rows = []
    for name, own in [*trials.groupby("law", sort=False), ("all but the bump", real)]:
        fits, z = own.drop_duplicates("seed"), own["z"].dropna()
        rows.append(
            {
                "law": name,
                "fits": len(fits),
                "right": fits["right"].mean(),
                "best": (fits["best"] == fits["law"].replace("bump", "no law")).mean(),
                "named": fits["named"].mean(),
                "parameters": len(z),
                "coverage": (z.abs() < Z_95).mean(),
            }
        )
    return pd.DataFrame(rows)


def law_recovery(
    trials: int = 12, runs: int = 100, seed: int = 1000, worlds: int = 0
) -> pd.DataFrame:
    """The summary of `law_trials`, and a last row for so many random `worlds`, if any."""
    summary = law_summary(law_trials(trials, runs, seed))
    if not worlds:
        return summary
    of_worlds = law_summary(world_trials(worlds, seed=seed)).tail(1).assign(law="random worlds")
    return pd.concat([summary, of_worlds], ignore_index=True)
