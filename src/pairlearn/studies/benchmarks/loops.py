"""Each hot loop beside the machine's limit for its kind of work, in ns for a pair and a step."""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from pairlearn.inference.equations.assembly import assemble
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.terms.pair import Pair
from pairlearn.simulation.streams import draw_normals, noise_state
from pairlearn.studies.benchmarks.tasks import STEPS, SYSTEMS, Problem, timed
from pairlearn.studies.streaming import edges_for

_SIZE = 1024
# Multiplications, counted in the source. For a pair: in the kernel, and for each axis in the square
# and the two sums. For a normal deviate: half of those in log, sin, cos and the transform.
_KERNEL_OPERATIONS = {"opinion": 14, "lennard_jones": 25}
_AXIS_OPERATIONS, _DEVIATE_OPERATIONS = 3, 23


def _least(work: Callable[[], Any]) -> float:
    return min(timed(work)[0] for _ in range(6)) * 1e9


@njit
def _scatter(table: Floats, places: Integers) -> None:
    for place in places:
        table[place] += 1.0


def main(system: str) -> None:
    problem = Problem(*SYSTEMS[system], _SIZE, STEPS)
    count, dim, degree = problem.system.n_particles, problem.system.dim, problem.basis.degree
    pairs = count * (count - 1) // 2
    work, values_for_a_pair = _SIZE * STEPS * pairs, count * dim / pairs

    # BLAS keeps the multipliers as busy as they can be.
    square = np.ones((1000, 1000))
    operation = _least(lambda: square @ square) / 1e9
    quiet = problem.without_noise().ensemble
    forces = _least(lambda: quiet.positions(range(_SIZE), STEPS, STEPS)) / work
    state, out = noise_state(0, range(32), 1000), np.empty(64_000)
    deviate = _least(lambda: [draw_normals(state, k, out) for k in range(50)]) / (50 * len(out))
    noisy = problem.ensemble
    storage = _least(problem.simulate) - _least(lambda: noisy.positions(range(_SIZE), STEPS, STEPS))
    filling = _least(lambda: np.ones((_SIZE, STEPS, count, dim)))

    frames, (edges,) = problem.simulate().frames, edges_for(noisy, [problem.view])
    assembly = _least(lambda: assemble(frames, [Pair(edges, 1, degree)])) / work
    table = np.zeros(((len(edges) - 1) * (degree + 1)) ** 2)
    places = np.random.default_rng(0).integers(len(table), size=2_000_000, dtype=np.uint32)
    addition = _least(lambda: _scatter(table, places)) / len(places)

    loops = {
        "forces": (forces, operation * (_KERNEL_OPERATIONS[system] + _AXIS_OPERATIONS * dim)),
        "noise": (deviate * values_for_a_pair, operation * _DEVIATE_OPERATIONS * values_for_a_pair),
        "storage": (storage / work, filling / work),
        # A pair is in N − 2 couples, and adds to its count, its own block and the vector.
        "assembly": (assembly, addition * (count - 2 + 3)),
    }
    print(json.dumps({"loops": loops}))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
