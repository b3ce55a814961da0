"""Cells and animals that heed their neighbours by a heading, which is measured with errors.

The map is the force towards a neighbour and across that line, by the neighbour's place. Its error
is the relative rms over the pairs, and the coverage is the part of the pairs at whose place the 95%
band holds the truth. The headings turn five times in each frame, and the forces act twenty times.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.experiments.camera import Camera
from pairlearn.studies.experiments.description import Arena, Experiment, Motion, Timing
from pairlearn.studies.experiments.directional import (
    AboutHeading,
    DirectionalForce,
    Function,
    Product,
)
from pairlearn.studies.experiments.measurements import Gauge, observe_with
from pairlearn.studies.experiments.starts import latin_hypercube
from pairlearn.studies.experiments.state import Particles
from pairlearn.studies.tables import Tables

_PARTICLES, _SIDE, _RANGE = 60, 15.0, 3.5
_TURNS_IN_FRAME = 5
_AT_REST = 1e-9  # the integrator turns the headings only of particles whose thrust is not zero
_MAP = ["drift", "across"]


class World(NamedTuple):
    products: tuple[Product, ...]
    motion: Motion
    gauge: Gauge
    sigma: float = 0.4
    dt: float = 0.05
    position_error: float = 0.02


def _bump(height: float, middle: float, width: float) -> Function:
    return lambda r: height * np.exp(-(((r - middle) / width) ** 2))


def _noisy(degrees: float, angle: Any = "heading") -> Gauge:
    return Gauge(angle=angle, angle_error=np.radians(degrees))


# Drawn to those ahead, and repelled by those behind.
_CHASING = (
    Product("drift", _bump(-4, 0, 0.8)),
    Product("drift", _bump(0.8, 1.5, 0.7), lambda c: c),
)
# These are also pushed sideways. Their response turns over more sharply than any harmonic does, and
# its mean is zero, so that they do not all gather in one jammed clump.
_WATCHING = (
    Product("drift", lambda r: -6 * np.exp(-r / 0.45) * np.clip(_RANGE - r, 0, 1)),
    Product("drift", _bump(1.0, 1.7, 0.7), lambda cosine: 1 / (1 + np.exp(-3 * cosine)) - 0.5),
    Product("across", _bump(0.3, 1.3, 0.7)),
)
# Rods, which repel further along their axis than across it.
_ELONGATED = (
    Product("drift", _bump(-4, 0, 0.7)),
    Product("drift", _bump(-1.5, 1.0, 0.7), lambda cosine: cosine**2),
    Product("drift", _bump(0.4, 1.8, 0.6), lambda cosine: 1 - cosine**2),
)
_CRAWLING = Motion(swimming_speed=1.0, persistence=2.0)
_SLOW = Motion(swimming_speed=0.5, persistence=1.0)
_PASSIVE = Motion(swimming_speed=_AT_REST, persistence=2.0)
_RESTING = Motion(
    order=2, friction=2.0, initial_speed=0.3, swimming_speed=_AT_REST, persistence=3.0
)

# The method was developed on the practice worlds, which share no force with the reported worlds.
WORLDS = {
    "practice": {
        "chasing cells, 15°": World(_CHASING, _CRAWLING, _noisy(15)),
        "chasing animals, 15°": World(_CHASING, _RESTING, _noisy(15), 0.7, position_error=0.003),
    },
    "reported": {
        "cells, 10°": World(_WATCHING, _CRAWLING, _noisy(10)),
        "cells, 30°": World(_WATCHING, _CRAWLING, _noisy(30)),
        "slow cells, 20°": World(_WATCHING, _SLOW, _noisy(20)),
        "rods with no head, 10°": World(_ELONGATED, _PASSIVE, _noisy(10, "axis")),
        "animals at rest, 10°": World(_WATCHING, _RESTING, _noisy(10), 0.7, position_error=0.003),
    },
}


def apparatus_of(world: World, frames: int) -> tuple[Experiment, Camera]:
    """The experiment, and the camera that keeps so many `frames` of it."""
    fine_frames = frames * _TURNS_IN_FRAME
    timing = Timing(fine_frames, world.dt / _TURNS_IN_FRAME, 4, settling_frames=fine_frames // 10)
    experiment = Experiment(
        Particles.identical(_PARTICLES, world.sigma),
        Arena(_SIDE, start=latin_hypercube),
        timing,
        forces=(AboutHeading(DirectionalForce(world.products, _RANGE)),),
        motion=world.motion,
    )
    return experiment, Camera(every=_TURNS_IN_FRAME, errors=world.position_error)


def heading_trials(number: int, batch: str, frames: int, seed: int) -> pd.DataFrame:
    """A row for the default fit to one film of each world of the `batch`."""
    rows = []
    for name, world in WORLDS[batch].items():
        own_seed = derive_seed(seed, "headings", name, number)
        estimate = learn(observe_with(*apparatus_of(world, frames), world.gauge, own_seed))
        rows.append({"world": name, "trial": number} | judged(estimate, world))
    return pd.DataFrame(rows)


def true_map(world: World, r: Floats, angle: Floats) -> Floats:
    """The force towards a neighbour and across, in two columns, at places as the table has them."""
    totals = dict.fromkeys(_MAP, 0 * r)
    for component, of_distance, of_cosine in world.products:
        totals[component] = totals[component] + of_distance(r) * of_cosine(np.cos(angle))
    return (
        np.column_stack([totals["drift"], totals["across"] * np.sin(angle)]) * (r < _RANGE)[:, None]
    )


def judged(estimate: Estimate, world: World) -> dict[str, Any]:
    """The errors of the map and of the speed, whether the bands hold them, and any warnings."""
    row: dict[str, Any] = {"order": estimate.order, "terms": " ".join(estimate.terms)}
    row["warnings"] = " ".join(warning.code for warning in estimate.warnings)
    if "bearing" in estimate.terms:
        table = estimate.table("bearing")
        truth = true_map(world, table["r"].to_numpy(), table["angle"].to_numpy())
        value, lower, upper = (
            table[[column + end for column in _MAP]].to_numpy() for end in ("", "_lower", "_upper")
        )
        weights = table[["pairs"] * len(_MAP)].to_numpy()
        wrong, size = (np.average(one**2, weights=weights) for one in (value - truth, truth))
        # On an axis of symmetry the truth and the band are both zero, and test nothing.
        is_tested = np.maximum(upper - lower, np.abs(truth)) > 1e-12
        is_covered = (lower <= truth) & (truth <= upper)
        row["map_error"] = np.sqrt(wrong / size)
        row["map_coverage"] = np.average(is_covered, weights=weights * is_tested)
    if "thrust" in estimate.terms and world.motion.swimming_speed > _AT_REST:
        speed = estimate.table("thrust")["thrust"].iloc[0]
        row["speed_error"] = speed / world.motion.swimming_speed - 1
    return row


def heading_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader each world's means and worst error of a speed."""
    fits = trials.reindex(columns=["world", "warnings", "map_error", "map_coverage", "speed_error"])
    rows = []
    for name, own in fits.groupby("world", sort=False):
        numbers = {
            "map error": own["map_error"].mean(),
            "map coverage": own["map_coverage"].mean(),
            "largest speed error": own["speed_error"].abs().max(),
        }
        rows.append(
            {
                "world": name,
                "with bearing": f"{own['map_error'].notna().sum()} of {len(own)}",
                "warned": f"{(own['warnings'].fillna('') != '').sum()} of {len(own)}",
            }
            | {key: "" if np.isnan(value) else f"{value:.1%}" for key, value in numbers.items()}
        )
    return trials, pd.DataFrame(rows)
