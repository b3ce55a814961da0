"""Normal equations: a value that adds, over trajectories, blocks of time, files or machines."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from pairlearn.inference import assembly, assembly_complete
from pairlearn.inference.assembly import Sums
from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import axes_of, batches
from pairlearn.model.pieces import Partition
from pairlearn.runtime.threads import thread_map

# A scheme's weights on the drift at the test frame and at the next frames. The increment is the
# step that ends at the last of them; under Euler, the step that begins at the test frame.
SCHEMES = {"euler": (1.0,), "trapezoid": (0.5, 0.5), "lagged": (0.0, 0.5, 0.5)}

MAX_UNKNOWNS = 4096
_BATCH_ROWS = 1000


@dataclass(frozen=True)
class NormalEquations:
    """Sums over observations, for φ / N in discontinuous Legendre pieces on `edges`."""

    edges: Floats
    scheme: str
    sums: Sums
    rows: int
    frames: int

    @classmethod
    def empty(cls, edges: Floats, degree: int, scheme: str, types: int = 1) -> "NormalEquations":
        columns, size = types * (len(edges) - 1), degree + 1
        if columns * size > MAX_UNKNOWNS:
            raise InputError(f"{columns * size} unknowns; the limit is {MAX_UNKNOWNS}")
        sums = Sums(
            np.zeros((len(SCHEMES[scheme]), types, columns, columns, size, size)),
            np.zeros((types, columns, size, size)),
            np.zeros((types, columns, size)),
            np.zeros((types, columns)),
        )
        return cls(edges, scheme, sums, 0, 0)

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        alike = self.scheme == other.scheme and self.sums.own.shape == other.sums.own.shape
        if not (alike and np.array_equal(self.edges, other.edges)):
            raise InputError("normal equations add only if they share one basis and one scheme")
        sums = Sums(*map(add, self.sums, other.sums))
        return NormalEquations(
            self.edges, self.scheme, sums, self.rows + other.rows, self.frames + other.frames
        )

    @property
    def degree(self) -> int:
        return self.sums.own.shape[-1] - 1

    @property
    def types(self) -> int:
        return len(self.sums.own)

    @property
    def mean_particles(self) -> float:
        return self.rows / self.frames

    @property
    def pairs(self) -> Floats:
        """Neighbours seen, of shape (on, by, intervals)."""
        return self.sums.pairs.reshape(self.types, self.types, -1)

    def products(self, on: int, lag: int = 0) -> Floats:
        """Σ Δt F_p(now) · F_q(`lag` frames later), over the particles of type `on`."""
        blocks = self.sums.products[lag, on]
        if lag == 0:
            blocks = blocks + blocks.transpose(1, 0, 3, 2)
            diagonal = np.arange(len(blocks))
            blocks[diagonal, diagonal] += self.sums.own[on]
        size = blocks.shape[0] * blocks.shape[2]
        return blocks.transpose(0, 2, 1, 3).reshape(size, size)

    def matrix(self, on: int) -> Floats:
        """The scheme's A in A a = b."""
        weights = SCHEMES[self.scheme]
        return reduce(add, (w * self.products(on, lag) for lag, w in enumerate(weights) if w))

    def vector(self, on: int) -> Floats:
        return self.sums.response[on].ravel()


class Assembler:
    """Streams blocks of frames into one set of sums, on the calling thread."""

    def __init__(self, edges: Floats, degree: int, scheme: str = "euler", types: int = 1) -> None:
        self.equations = NormalEquations.empty(edges, degree, scheme, types)
        self._partition, self._powers = Partition.of(edges), tuple(range(degree + 1))

    def add(self, frames: Frames, cuts: Integers | None = None) -> None:
        """Add all the frames, or the batches between `cuts`."""
        cuts = batches(frames, _BATCH_ROWS) if cuts is None else cuts
        so_far = self.equations
        simple = so_far.scheme == "euler" and so_far.types == 1
        loops = (
            assembly_complete if simple and assembly_complete.applies(frames, cuts) else assembly
        )
        loops.accumulate(frames, axes_of(frames), cuts, self._partition, self._powers, so_far.sums)
        rows, count = int(frames.start[cuts[-1]] - frames.start[cuts[0]]), int(cuts[-1] - cuts[0])
        self.equations = replace(so_far, rows=so_far.rows + rows, frames=so_far.frames + count)


def assemble(
    frames: Frames, edges: Floats, degree: int, scheme: str = "euler", types: int = 1
) -> NormalEquations:
    """The data's normal equations, in parallel. Any number of threads gives the same bits."""
    cuts, rows = batches(frames, _BATCH_ROWS), len(frames.positions)
    # Each job clears and adds a matrix of its own, so it needs work enough to outweigh that.
    job_rows = max(np.clip(rows // 16, 20_000, 500_000), (len(edges) * (degree + 1)) ** 2 // 2)
    per_job = max(1, int(job_rows) * len(cuts) // rows)

    def job(at: int) -> NormalEquations:
        assembler = Assembler(edges, degree, scheme, types)
        assembler.add(frames, cuts[at : at + per_job + 1])
        return assembler.equations

    return total(thread_map(job, range(0, len(cuts) - 1, per_job), "assembling"))


def total(parts: Iterable[NormalEquations]) -> NormalEquations:
    return reduce(add, parts)
