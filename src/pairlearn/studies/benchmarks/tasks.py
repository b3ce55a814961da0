"""One timed task, in a process of its own: `python -m pairlearn.studies.benchmarks.tasks JSON`.

A task prepares its data, and returns the work to time and a way to get an answer from its result.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numba
import numpy as np

from pairlearn.fitting import learn
from pairlearn.inference.solving.bases import PiecewisePolynomial
from pairlearn.model.checks import Floats
from pairlearn.model.kernels import FormulaKernel
from pairlearn.model.pieces import Pieces
from pairlearn.model.systems import System, lennard_jones, opinion_dynamics
from pairlearn.model.trajectories import Trajectories
from pairlearn.runtime.threads import thread_map
from pairlearn.simulation.ensemble import Ensemble, simulate
from pairlearn.simulation.forces import evaluate
from pairlearn.studies import peers
from pairlearn.studies.streaming import edges_for, kernels_for
from pairlearn.studies.views import View

# The peers are written for the paper's two systems, so these do not follow the configuration.
SYSTEMS = {
    "opinion": (opinion_dynamics(0.1), 0.01, PiecewisePolynomial(0, 40, (0, 10), tail=0)),
    "lennard_jones": (lennard_jones(0.05), 0.001, PiecewisePolynomial(1, 30, tail=0)),
}
STEPS = 500
_PATIENCE = 10  # seconds, for the repeats of one measurement
Task = tuple[Callable[[], Any], Callable[[Any], Any]]


class Problem(NamedTuple):
    system: System
    dt: float
    basis: PiecewisePolynomial
    size: int
    steps: int

    def simulate(self) -> Trajectories:
        return simulate(self.system, self.size, self.steps * self.dt, self.dt)

    @property
    def ensemble(self) -> Ensemble:
        return Ensemble.of(self.system, self.dt, 0)

    @property
    def view(self) -> View:
        return View(range(self.size), self.steps, 1, self.basis)

    def without_noise(self) -> "Problem":
        return self._replace(system=replace(self.system, sigma=0.0), size=32)


def _force(kernel: Callable[[Floats], Floats]) -> Floats:
    r = np.linspace(0.5, 3, 100)
    return kernel(r) * r


def our_simulation(problem: Problem) -> Task:
    """The tools draw different noise, so their answers are paths without it."""
    return problem.simulate, lambda _: problem.without_noise().simulate().positions[:, -1]


def formula_simulation(problem: Problem) -> Task:
    """The same simulation under a kernel that is given as a formula."""
    system = replace(problem.system, kernel=FormulaKernel("2 / (1 + r**2)**1.5"))
    return our_simulation(problem._replace(system=system))


def jax_simulation(problem: Problem) -> Task:
    def prepared(own: Problem) -> Callable[[], Floats]:
        starts = own._replace(steps=1).simulate().positions[:, 0].transpose(1, 2, 0).copy()
        run = peers.jax_simulator(own.system, own.dt, own.steps)
        return lambda: run(starts)

    return prepared(problem), lambda _: prepared(problem.without_noise())()[-1].transpose(2, 0, 1)


def paper_fit(problem: Problem) -> Task:
    positions = problem.simulate().positions
    return lambda: learn(Trajectories(positions, problem.dt), problem.basis, "euler"), _force


def default_fit(problem: Problem) -> Task:
    positions = problem.simulate().positions
    return lambda: learn(Trajectories(positions, problem.dt)), _force


def _peer_fit(peer: Callable[[Floats, float, Floats, int], Floats], problem: Problem) -> Task:
    """The peer is given the partition, which our fit must find for itself."""
    positions, (edges,) = problem.simulate().positions, edges_for(problem.ensemble, [problem.view])
    return lambda: Pieces(edges, peer(positions, problem.dt, edges, problem.basis.degree)), _force


def sweep(problem: Problem) -> Task:
    return lambda: kernels_for(problem.ensemble, [problem.view])[0], _force


def arithmetic(problem: Problem) -> Task:
    """Independent work that stays in the cache: the most that a second thread can give here."""
    kernel = problem.ensemble.kernel

    def spin(_: int) -> None:
        squares = np.empty(50_000)
        for _ in range(40):
            squares.fill(1)
            evaluate(kernel, squares)

    return lambda: list(thread_map(spin, range(32))), len


TASKS: dict[str, Callable[[Problem], Task]] = {
    "simulate": our_simulation,
    "simulate a formula": formula_simulation,
    "JAX": jax_simulation,
    "fit": paper_fit,
    "default fit": default_fit,
    "scipy.sparse": lambda problem: _peer_fit(peers.sparse_fit, problem),
    "NumPy": lambda problem: _peer_fit(peers.numpy_fit, problem),
    "StochasticForceInference": lambda problem: _peer_fit(peers.sfi_pieces, problem),
    "sweep": sweep,
    "arithmetic": arithmetic,
}


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """CPU time, wall time, and the result."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    return time.process_time() - cpu, time.perf_counter() - wall, result


def measure(task: str, system: str, size: int, steps: int, repeats: int) -> dict[str, Any]:
    work, answer = TASKS[task](Problem(*SYSTEMS[system], size, steps))
    first_cpu, first_wall, result = timed(work)
    found = np.ravel(answer(result)).tolist()
    del result
    # The median, since the least would favour whichever side had time for more calls.
    warm = _repeated(lambda: timed(work)[:2], repeats)
    cpu, wall = np.median(warm or [(first_cpu, first_wall)], axis=0)
    times = {"first_cpu": first_cpu, "first_wall": first_wall, "cpu": cpu, "wall": wall}
    return times | {"calls": len(warm), "answer": found}


def _repeated(measurement: Callable[[], Any], most: int, least: int = 1) -> list[Any]:
    """Up to `most` results, but past the `least` only while there is time."""
    results: list[Any] = []
    deadline = time.perf_counter() + _PATIENCE
    while len(results) < most and (len(results) < least or time.perf_counter() < deadline):
        results.append(measurement())
    return results


def compare(
    system: str, base: dict[str, Any], variant: dict[str, Any], repeats: int
) -> dict[str, Any]:
    """Wall times of two tasks that take turns, since a shared machine's speed drifts."""

    def prepared(task: str, size: int, steps: int, threads: int) -> Callable[[], float]:
        work, _ = TASKS[task](Problem(*SYSTEMS[system], size, steps))

        def wall_time() -> float:
            numba.set_num_threads(threads)
            return timed(work)[1]

        return wall_time

    sides = [prepared(**base), prepared(**variant)]
    prepared(
        **variant | {"size": base["size"] // 8 + 1, "steps": base["steps"]}
    )()  # loads its code
    sides[0]()
    first, second = np.transpose(_repeated(lambda: [side() for side in sides], repeats, least=3))
    low, ratio, high = np.quantile(second / first, [0.25, 0.5, 0.75])
    return {
        "wall": np.median(second),
        "ratio": ratio,
        "lower_quartile": low,
        "upper_quartile": high,
    }


if __name__ == "__main__":
    arguments = json.loads(sys.argv[1])
    print("\n" + json.dumps((compare if "variant" in arguments else measure)(**arguments)))
