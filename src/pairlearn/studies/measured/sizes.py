"""Brownian particles whose sizes spread by 20% and are measured to 3%, and default fits to them.

The force's error is the relative rms over the pairs within the true range, and the coverage is the
part of those pairs at whose distance the 95% band holds the truth. The truth is the force between
two particles of the mean size. For comparison, each world is also filmed with equal sizes, and its
first film is also fitted without its sizes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.experiments.camera import Camera, observe, record
from pairlearn.studies.experiments.description import Arena, Experiment, Timing
from pairlearn.studies.experiments.measurements import Gauge, film_with_angles, readings
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.starts import latin_hypercube
from pairlearn.studies.experiments.state import Particles
from pairlearn.studies.tables import Tables

_SPREAD, _ERROR = 0.2, 0.03  # relative standard deviations, of the sizes and of their measurement
_PARTICLES = 80
_CAMERA = Camera(errors=0.01)
# The error is drawn anew in each frame, or once for each particle.
GAUGES = {
    "each frame": Gauge(sizes=True, size_error=_ERROR),
    "each particle": Gauge(sizes=True, lasting_size_error=_ERROR),
}


class World(NamedTuple):
    slope: Callable[[Floats], Floats]  # the drift towards a neighbour, at the mean size
    range: float
    form: str  # how the sizes enter the distance: "ratio", "gap" or "none"
    spacing: float
    stokes: bool = False  # whether the mobility and the diffusion go as 1 / size
    dim: int = 2
    dt: float = 0.005


def _morse(r: Floats) -> Floats:
    decay = np.exp(-3 * (r - 1.2))
    return 5 * (decay - decay**2) * np.clip((3 - r) / 0.5, 0, 1)


def _well(r: Floats) -> Floats:
    return -20 * np.exp(-((r / 0.7) ** 2)) + 2.5 * np.exp(-(((r - 1.5) / 0.4) ** 2))


def _steep(r: Floats) -> Floats:
    """The repulsion of the potential r⁻¹², in kT, which fades to nothing at 1.6."""
    return -6 * (np.maximum(r, 0.75) ** -13 - 1.6**-13)


def _screened(r: Floats) -> Floats:
    return -40 * np.exp(-r / 0.45) * np.clip((3 - r) / 0.5, 0, 1)


def _elastic(r: Floats) -> Floats:
    return -25 * np.maximum(1 - r / 1.6, 0) ** 1.5


# The method was developed on the practice worlds, which share no force with the reported worlds.
WORLDS = {
    "practice": {
        "well, ratio": World(_well, 2.8, "ratio", 1.7, stokes=True),
        "screened, gap": World(_screened, 3.0, "gap", 1.7),
        "screened, no effect": World(_screened, 3.0, "none", 1.7),
    },
    "reported": {
        "Morse, ratio, Stokes": World(_morse, 3.0, "ratio", 1.8, stokes=True, dt=0.003),
        "Morse, gap": World(_morse, 3.0, "gap", 1.8, dt=0.003),
        "elastic, gap, Stokes, 3-D": World(_elastic, 1.6, "gap", 1.6, stokes=True, dim=3),
        "elastic, no effect": World(_elastic, 1.6, "none", 1.6),
        "r⁻¹², ratio": World(_steep, 1.6, "ratio", 1.5, dt=0.001),
    },
}
_CONTACT = 1.2  # of two particles of the mean size, in the worlds whose force is of the gap


def experiment_of(world: World, frames: int, seed: int) -> tuple[Experiment, Floats]:
    """The experiment, and the particles' sizes, which in some worlds have no effect."""
    sizes = np.exp(_SPREAD * np.random.default_rng([seed, 3]).normal(size=_PARTICLES))
    sizes /= sizes.mean()
    particles = Particles.identical(_PARTICLES)
    if world.form != "none":
        particles = replace(particles, sizes=sizes)
    if world.stokes:
        particles = replace(particles, mobilities=1 / sizes, sigmas=sizes**-0.5)
    force = PairForce.from_formula(lambda r: np.maximum(world.slope(r), -300), world.range)
    experiment = Experiment(
        particles,
        Arena(world.spacing * _PARTICLES ** (1 / world.dim), world.dim, start=latin_hypercube),
        Timing(frames, world.dt, substeps=10, settling_frames=frames // 4),
        forces=(replace(force, contact=_CONTACT if world.form == "gap" else 0.0),),
    )
    return experiment, sizes


def size_trials(number: int, batch: str, frames: int, seed: int) -> pd.DataFrame:
    """One film of each world of the `batch`, and a row for each of its fits."""
    rows = []
    for name, world in WORLDS[batch].items():
        own_seed = derive_seed(seed, "sizes", name, number)
        experiment, sizes = experiment_of(world, frames, own_seed)
        positions, angles = film_with_angles(experiment, own_seed, of_velocity=False)
        sized = replace(experiment, particles=replace(experiment.particles, sizes=sizes))
        gauges = GAUGES | {"ignored": Gauge()} if number == 0 else GAUGES
        films = {}
        for errors, gauge in gauges.items():
            columns = readings(sized, gauge, angles, own_seed)
            films[errors] = record(experiment, _CAMERA, positions, own_seed, columns)
        alike = replace(experiment, particles=Particles.identical(_PARTICLES))
        films["equal sizes"] = observe(alike, _CAMERA, own_seed)
        for errors, data in films.items():
            estimate = learn(data)
            rows.append(
                {"world": name, "trial": number, "errors": errors} | judged(estimate, world)
            )
    return pd.DataFrame(rows)


def judged(estimate: Estimate, world: World) -> dict[str, Any]:
    """The force's error and coverage, the law that was found, and any warnings."""
    table = estimate.table("pair").query(f"r < {world.range}")
    truth, pairs = world.slope(table["r"].to_numpy()), table["pairs"]
    is_covered = (table["lower"] <= truth) & (truth <= table["upper"])
    row = {
        "error": np.sqrt(pairs @ (table["drift"] - truth) ** 2 / (pairs @ truth**2)),
        "coverage": np.average(is_covered, weights=pairs),
        "warnings": " ".join(warning.code for warning in estimate.warnings),
    }
    if estimate.sizing:
        row |= estimate.sizing.stored() | {"right_form": estimate.sizing.form == world.form}
    return row


def size_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader their means by world and by kind of error."""
    fits = trials.assign(warned=trials["warnings"].fillna("") != "")
    means = fits.groupby(["errors", "world"])["error"].mean()
    rows = []
    for errors in GAUGES:
        for name, own in fits[fits["errors"] == errors].groupby("world", sort=False):
            rows.append(
                {
                    "world": name,
                    "error drawn for": errors,
                    "right form": f"{int(own['right_form'].sum())} of {len(own)}",
                    "warned": f"{int(own['warned'].sum())} of {len(own)}",
                    "force error": f"{own['error'].mean():.1%}",
                    "coverage": f"{own['coverage'].mean():.1%}",
                    "error with equal sizes": f"{means['equal sizes', name]:.1%}",
                    "error if sizes are ignored": f"{means['ignored', name]:.0%}",
                }
            )
    return trials, pd.DataFrame(rows)
