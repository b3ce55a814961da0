"""The time and the memory of fits to densities. Each fit runs in a process of its own, on one core.

As a program, it fits the array in one file, saves the estimate in another, and prints the time.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft

from pairlearn.estimate import Estimate, load
from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.model.densities import Densities
from pairlearn.model.trajectories import Trajectories
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.partial.density_worlds import SIDE, random_world
from pairlearn.studies.partial.mean_field import particle_paths
from pairlearn.studies.partial.scores import drawn_distances, law_of_distance, scored
from pairlearn.studies.processes import run
from pairlearn.studies.study import Row, Settings
from pairlearn.studies.tables import Tables

_COUNTS = 1_000_000  # in a frame of the film
_SIGMA, _DURATION, _MESH = 0.5, 2.0, 256  # of the crowd of particles
_FRACTIONS = (8, 4, 2, 1)  # the fits see one in so many of the crowd's particles


def film_costs(settings: Settings, seed: int) -> Tables:
    """Fit an open film and a periodic one, beside the Fourier transforms of their equations."""
    rows, cells, frames = [], settings["cells"], settings["frames"]
    for number in range(2):
        world = random_world("reported", number, 2, seed, (cells, cells, frames))
        film = np.random.default_rng(derive_seed(seed, "film")).poisson(_COUNTS * world.masses)
        box = SIDE if world.is_periodic else None
        known = {"dt": world.dt, "spacing": world.spacing, "box": box}
        estimate, usage = _measured(film.astype(np.uint16), known, world.sigma)
        law = law_of_distance(world.masses, world.spacing, world.is_periodic)
        transforms = _seconds_of_transforms(film, estimate.parts["pair"].term.size)
        rows.append(
            {"film": f"{frames} × {cells} × {cells}, {'periodic' if box else 'open'}"}
            | usage
            | {"transforms": transforms, "ratio": usage["seconds"] / transforms}
            | scored(estimate, world.drift, *law)
        )
    numbers = pd.DataFrame(rows)
    return numbers, _shown(
        numbers, {"film": "film", "transforms": "FFTs (s)", "ratio": "fit / FFTs"}
    )


def _seconds_of_transforms(film: np.ndarray, kernels: int) -> float:
    """The time of the FFTs that give the equations of a `film` once, on its own unpadded cells.

    Each frame is transformed. For each of the basis's `kernels` and each axis, one transform gives
    the drift, and another gives the waves of the flux.
    """
    began = time.process_time()
    for frame in film.astype(float):
        spectrum = fft.rfftn(frame)
        for _ in range(kernels * frame.ndim):
            fft.rfftn(fft.irfftn(spectrum, frame.shape))
    return time.process_time() - began


def _far_reaching(r: Floats) -> Floats:
    """A drift that repels close by, and attracts as strongly at any great distance."""
    return np.tanh(r) - 3 * r * np.exp(-(r**2))


def crowd_costs(settings: Settings, seed: int) -> Tables:
    """Fit a crowd in the plane that starts as three clumps, and random parts of that crowd."""
    rng, count = np.random.default_rng(derive_seed(seed, "crowd")), settings["particles"]
    centres = np.array([[-2.0, 0.0], [1.5, -1.0], [0.5, 1.5]])[rng.integers(3, size=count)]
    start = centres + 0.4 * rng.standard_normal((count, 2))
    times = np.linspace(0, _DURATION, settings["crowd_frames"])
    paths = particle_paths(start, _far_reaching, _SIGMA, times, 2, rng, _MESH)
    rows, law = [], drawn_distances(paths, rng)
    for fraction in _FRACTIONS:
        part = paths[:, : count // fraction]
        estimate, usage = _measured(part, {"dt": times[1]}, _SIGMA)
        rows.append({"particles": part.shape[1]} | usage | scored(estimate, _far_reaching, *law))
    numbers = pd.DataFrame(rows)
    return numbers, _shown(numbers, {"particles": f"particles in each of {len(times)} frames"})


def _shown(numbers: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """The columns with these `names`, with the cost and the error after the first of them."""
    first, *others = names.items()
    titles = dict([first, ("seconds", "fit (s)"), *others, ("memory_mb", "peak memory (MB)")])
    shown = numbers[list(titles)].rename(columns=titles)
    return shown.assign(error=numbers["error"].map("{:.1%}".format), warnings=numbers["warnings"])


def _measured(array: np.ndarray, known: Row, sigma: float) -> tuple[Estimate, Row]:
    """Fit the `array` in a new process. Return the estimate, and the fit's time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        source, saved = Path(folder, "data.npy"), Path(folder, "estimate.npz")
        np.save(source, array)
        command = [sys.executable, "-m", __name__, source, saved, json.dumps(known), sigma]
        usage, printed = run(command, cores=1)
        return load(saved), {"seconds": float(printed[-1]), "memory_mb": usage["memory_mb"]}


def _main(source: str, saved: str, known: str, sigma: str) -> None:
    array, arguments = np.load(source)[None], json.loads(known)
    began = time.process_time()
    data = (Densities if "spacing" in arguments else Trajectories)(array, **arguments)
    estimate = learn(data, scheme="density", sigma=float(sigma))
    print(time.process_time() - began)
    estimate.save(saved)


if __name__ == "__main__":
    _main(*sys.argv[1:])
