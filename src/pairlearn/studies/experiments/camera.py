"""The data that a camera and a tracker make of an experiment.

A recorded position is the mean of the true one while the shutter is open (motion blur), plus the
stage's offset, plus a Gaussian error (the localisation error). For free diffusion with an exposure
of R frames and errors of standard deviation s, the steps along one axis then have

    the variance σ² Δt (1 − R / 3) + 2 s²,    and the covariance σ² Δt R / 6 − s² with the next.

The detector may then miss some particles, and the tracker may link, smooth or confuse the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.trajectories import Trajectories
from pairlearn.readers.reading import read
from pairlearn.studies.detections import shuffled
from pairlearn.studies.experiments import faults
from pairlearn.studies.experiments.description import Experiment
from pairlearn.studies.experiments.geometry import minimum_image
from pairlearn.studies.experiments.integrator import integrate
from pairlearn.studies.experiments.linking import link

_LINKER_REACH = 6.0  # how far the linker looks, in rms steps along one axis


@dataclass(frozen=True)
class Camera:
    """A camera with its detector and its tracker. By default they are perfect."""

    exposure: float = 0.0  # the fraction of a frame for which the shutter is open
    every: int = 1  # only one frame in so many is kept, counting back from the last
    stage: faults.Stage = field(default_factory=faults.Stage)
    errors: float | tuple[float, ...] = 0.0  # the sd of a coordinate, or one for each axis
    stretch: float = 1.0  # the factor by which the last axis is drawn out

    window: float | None = None  # the side of the central square or cube in view, if not all is
    # If given, the last axis is not recorded, and only a slab of this thickness is in focus. An
    # infinite thickness gives a projection.
    focal_depth: float | None = None
    labelled: float = 1.0  # the fraction of the particles, chosen at random, that can be seen
    missed: float = 0.0  # the fraction of the detections that are lost at random
    lost_at_contact: float = 0.0  # the fraction of the particles too close to another to resolve
    type_names: tuple[str, ...] = ()  # empty if the types cannot be told apart

    # The true identities, those that a linker finds, or none at all as in snapshots.
    identities: Literal["true", "linked", "none"] = "true"
    jumps: float = 0.0  # the fraction of the positions that are far off
    swaps: float = 0.0  # the chance, in each frame, that two neighbours swap identities
    smoothing: int = 0  # the number of frames in a moving average
    interpolated: float = 0.0  # the fraction of the positions that lie in filled gaps


def observe(experiment: Experiment, camera: Camera, seed: int) -> Trajectories:
    """Run the experiment before the camera. The motion for a seed is the same for any camera."""
    return record(experiment, camera, film(experiment, seed, camera.exposure), seed)


def film(experiment: Experiment, seed: int, exposure: float = 0.0) -> Floats:
    """The unwrapped mean positions during each exposure: (runs, frames, particles, dimensions)."""
    runs, count, dim = experiment.shape
    weights = _shutter_weights(round(exposure * experiment.timing.substeps))
    positions = np.empty((runs, experiment.timing.frames, count, dim))
    for frame, path in enumerate(integrate(experiment, np.random.default_rng([seed, 0]))):
        positions[:, frame] = np.tensordot(weights, path[-len(weights) :], 1)
    return positions


def _shutter_weights(substeps: int) -> Floats:
    """The weights of the trapezoid rule, for a mean over so many integration steps."""
    weights = np.ones(substeps + 1)
    weights[1:-1] = 2
    return weights / weights.sum()


def record(
    experiment: Experiment,
    camera: Camera,
    positions: Floats,
    seed: int,
    measured: Mapping[str, Floats] | None = None,
) -> Trajectories:
    """The data for a fit, from positions as `film` gives them.

    For tracks, `measured` may hold a "size" and a "heading" for each position.
    """
    rng = np.random.default_rng([seed, 1])
    periods = experiment.arena.periods
    first_frame = (positions.shape[1] - 1) % camera.every
    positions = positions[:, first_frame :: camera.every]
    positions = positions + camera.stage.offsets(positions.shape, rng)
    positions += np.array(camera.errors) * rng.normal(size=positions.shape)
    tracked = minimum_image(_with_tracker_faults(positions, camera, periods, rng), periods)
    seen = _detected(tracked, camera, periods, rng)
    if camera.focal_depth:
        seen &= np.abs(tracked[..., -1]) < camera.focal_depth / 2
        positions, tracked = positions[..., :-1], tracked[..., :-1]
        experiment = replace(experiment, arena=replace(experiment.arena, dim=len(periods) - 1))

    if camera.identities == "none":
        return _snapshots(experiment, camera, tracked, seen)
    if camera.identities == "true":
        tracks = _true_tracks(seen)
    else:
        rms_step = np.sqrt(np.mean(np.diff(positions, axis=1) ** 2))
        tracks = _linked_tracks(experiment, camera, tracked, seen, _LINKER_REACH * rms_step)
    kept = {name: one[:, first_frame :: camera.every] for name, one in (measured or {}).items()}
    return _tracks(experiment, camera, tracked, seen, tracks, kept)


def _with_tracker_faults(
    positions: Floats, camera: Camera, periods: tuple[float, ...], rng: np.random.Generator
) -> Floats:
    if camera.jumps:
        positions = faults.with_jumps(positions, camera.jumps, rng)
    if camera.smoothing:
        positions = uniform_filter1d(positions, camera.smoothing, axis=1, mode="nearest")
    if camera.interpolated:
        positions = faults.with_filled_gaps(positions, camera.interpolated, rng)
    if camera.swaps:
        positions = faults.with_swaps(positions, camera.swaps, periods, rng)
    return positions


def _detected(
    positions: Floats, camera: Camera, periods: tuple[float, ...], rng: np.random.Generator
) -> np.ndarray:
    """Whether each particle is seen in each frame of each run."""
    seen = rng.random(positions.shape[:-1]) >= camera.missed
    if camera.labelled < 1:
        count = seen.shape[-1]
        for run in seen:
            run &= rng.permutation(count) < round(camera.labelled * count)
    if camera.window:
        seen &= (np.abs(positions) < camera.window / 2).all(axis=-1)
    if camera.lost_at_contact:
        seen &= ~faults.lost_at_contact(positions, camera.lost_at_contact, periods)
    return seen


def _true_tracks(seen: np.ndarray) -> Integers:
    """The track of each detection. A particle that was out of sight returns as a new track."""
    count = seen.shape[-1]
    absences = np.cumsum(~seen, axis=1)
    return (absences * count + np.arange(count))[seen]


def _linked_tracks(
    experiment: Experiment, camera: Camera, positions: Floats, seen: np.ndarray, reach: float
) -> Integers:
    """The track of each detection, as the linker finds it in each run."""
    types = experiment.particles.types
    if not camera.type_names:
        types = np.zeros_like(types)
    periods = _periods_in_view(experiment, camera)
    tracks = []
    for run in range(len(positions)):
        frames, particles = np.nonzero(seen[run])
        tracks.append(
            link(positions[run, frames, particles], frames, types[particles], periods, reach)
        )
    return np.concatenate(tracks)


def _tracks(
    experiment: Experiment,
    camera: Camera,
    positions: Floats,
    seen: np.ndarray,
    tracks: Integers,
    measured: Mapping[str, Floats],
) -> Trajectories:
    """The detections with their tracks, read as a user's table would be."""
    runs, frames, particles = np.nonzero(seen)
    scales = _scales(experiment, camera)
    table = pd.DataFrame(positions[seen] * scales, columns=list("xyz"[: len(scales)]))
    table = table.assign(frame=frames, id=tracks)
    table = table.assign(**{name: values[seen] for name, values in measured.items()})
    if experiment.runs > 1:
        table["trajectory"] = runs
    if camera.type_names:
        table["type"] = np.array(camera.type_names)[experiment.particles.types[particles]]
    dt = camera.every * experiment.timing.dt
    return read(table, dt, box=_box(experiment, camera), columns={name: name for name in measured})


def _snapshots(
    experiment: Experiment, camera: Camera, positions: Floats, seen: np.ndarray
) -> Trajectories:
    """The detections without identities, in a random order within each frame."""
    positions = np.where(seen[..., None], positions * _scales(experiment, camera), np.nan)
    types = None
    if camera.type_names:
        types = np.array(camera.type_names)[experiment.particles.types]
    dt = camera.every * experiment.timing.dt
    return shuffled(positions, dt, _box(experiment, camera), types)


def _scales(experiment: Experiment, camera: Camera) -> Floats:
    """The recorded length of a unit along each axis."""
    return np.append(np.ones(experiment.arena.dim - 1), camera.stretch)


def _periods_in_view(experiment: Experiment, camera: Camera) -> tuple[float, ...]:
    """Through a window, a periodic sample looks like open space."""
    if camera.window:
        return (0.0,) * experiment.arena.dim
    return experiment.arena.periods


def _box(experiment: Experiment, camera: Camera) -> Floats | None:
    """The periodic box that the fit is told of."""
    periods = _periods_in_view(experiment, camera)
    if not any(periods):
        return None
    return np.array(periods) * _scales(experiment, camera)
