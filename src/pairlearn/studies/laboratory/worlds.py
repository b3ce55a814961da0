"""What the particles do. All are in the plane with σ = 1 unless said, so kT is 1/2."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames, snapshots
from pairlearn.model.grid import Grid
from pairlearn.model.kernels import Kernel
from pairlearn.model.noise import ByDistance, ByPosition, Swimming
from pairlearn.model.state import State
from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term
from pairlearn.model.terms.written import Written, along_velocity, between_pairs, of_position
from pairlearn.simulation.stepping import evolve

RANGE = 4.0  # of the pair force, which is tapered to zero over the last 0.5
SUBSTEPS = 10


def tapered(force: Kernel) -> Kernel:
    return lambda r: force(r) * np.sin(np.pi * np.clip(RANGE - r, 0, 0.5)) ** 2


def alignment(r: Floats) -> Floats:
    return tapered(lambda r: 0.35 * np.exp(-((r / 1.8) ** 2)))(r)


def spring_wall(radius: float) -> Callable[[Floats], Floats]:
    def push(x: Floats) -> Floats:
        return -20 * x * np.maximum(1 - radius / np.hypot(x[:, 0], x[:, 1]), 0)[:, None]

    return push


@dataclass(frozen=True)
class World:
    particles: int = 64
    frames: int = 3000
    dt: float = 0.01
    box: float = 13.0  # 0 for open space
    extent: float = 0.0  # of the square in which particles start, if there is no box
    dim: int = 2
    runs: int = 1  # independent trajectories in one data set
    order: int = 1
    others: tuple[Term, ...] = ()  # terms beside the pair force
    aligns: bool = False
    stuck: int = 0  # so many of the particles never move
    settling: int = 200  # frames that are thrown away
    kernel: Kernel | None = None  # φ / N, for a world that has a force of its own
    range: float = RANGE
    # For a pair force that the model lacks: makes the term from the drift.
    unusual: Callable[[Kernel], Term] | None = None
    noise: dict[str, Any] = field(default_factory=dict)  # a profile, or swimming

    def drift(self, force: Kernel | None) -> Kernel:
        """The speed, or acceleration, that one neighbour gives."""
        if force is None:
            return lambda r: 0 * r
        return (lambda r: self.kernel(r) * r) if self.kernel else tapered(force)  # type: ignore[misc]

    def dynamics(self, force: Kernel | None) -> Dynamics:
        moves = np.array([1.0, 0.0][: 1 + bool(self.stuck)])[:, None]
        r = np.linspace(0.01, 1, 2001) ** 2 * self.range
        terms = [(term, moves) for term in self.others]
        if force and self.unusual:
            terms.append((self.unusual(self.drift(force)), moves))
        elif force:
            terms.append(
                (Pair(r, len(moves)), moves * np.tile(self.drift(force)(r) / r, len(moves)))
            )
        if self.aligns:
            terms.append((Alignment(r), alignment(r)[None]))
        own, values = zip(*terms, strict=True) if terms else ((), ())
        return Dynamics(own, values, moves[:, 0], self.order, **self.noise)

    def film(self, force: Kernel | None, seeds: int, seed: int) -> Iterator[Floats]:
        """The substeps that lead to each frame: (substeps, seeds, runs, N, d), unwrapped."""
        rng, count = np.random.default_rng(seed), seeds * self.runs
        side = self.box or self.extent
        x = rng.uniform(-side / 2, side / 2, (count, self.particles, self.dim))
        kind = (np.arange(self.particles) < self.stuck).astype(int)
        start: Frames = snapshots(x, kind, np.full(self.dim, self.box))
        velocities = rng.normal(0, 0.7, start.positions.shape) if self.order == 2 else None
        states = evolve(self.dynamics(force), start, velocities, self.dt / SUBSTEPS, 1, seed)
        states = islice(states, self.settling * SUBSTEPS, None)
        for _ in range(self.frames):
            path = [state.positions for state in islice(states, SUBSTEPS)]
            yield np.reshape(path, (SUBSTEPS, seeds, self.runs, self.particles, self.dim))


def _summed(state: State, pulls: Callable[[Floats, Floats, Any, Any], Floats]) -> Floats:
    """Σ_j pulls(r, e, i, j), with e the unit vector to j."""
    near, rows = state.neighbours(RANGE), len(state.frames.kind)
    own = np.repeat(np.arange(rows), np.diff(near.start).astype(int))
    each = pulls(near.distance, near.offset / near.distance[:, None], own, near.other)
    return np.column_stack([np.bincount(own, axis, rows) for axis in each.T])


def _tabulated(drift: Kernel) -> Kernel:
    table = drift(np.arange(8192) / 1024 + 0.5 / 1024)
    return lambda r: table[(r * 1024).astype(int)]


def _of_many_sizes(drift: Kernel) -> Term:
    """The range of a pair's force follows the mean of two sizes, whose sd is 15%."""
    sizes, table = 1 + 0.15 * np.sqrt(3) * np.linspace(-1, 1, 64), _tabulated(drift)

    def pulls(r: Floats, e: Floats, i: Any, j: Any) -> Floats:
        return table(2 * r / (sizes[i % 64] + sizes[j % 64]))[:, None] * e

    return Written(lambda state: _summed(state, pulls))


def _dipolar(drift: Kernel) -> Term:
    """The force is 40% stronger along x, and as much weaker along y."""
    table = _tabulated(drift)

    def pulls(r: Floats, e: Floats, i: Any, j: Any) -> Floats:
        return (table(r) * (0.6 + 0.8 * e[:, 0] ** 2))[:, None] * e

    return Written(lambda state: _summed(state, pulls))


class _Coupled:
    """Each particle takes a part of its near neighbours' kicks."""

    def kicks(self, state: State, normals: Floats) -> Floats:
        near, rows = state.neighbours(2.5), len(normals)
        own = np.repeat(np.arange(rows), np.diff(near.start).astype(int))
        weights = 0.25 * np.exp(-near.distance / 1.5)
        mixed = np.column_stack(
            [np.bincount(own, weights * n[near.other], rows) for n in normals.T]
        )
        return (normals + mixed) / np.sqrt(1 + np.bincount(own, weights**2, rows))[:, None]


def _in_a_gradient() -> World:
    """D = (1 + sin(kx) / 2) / 2. Thermal noise that varies adds the drift ∇D."""
    k, knots = 2 * np.pi / 13, np.linspace(0, 13, 131)
    grid = Grid((knots, np.array([0, 6.5, 13])), (True, True))
    profile = ByPosition(grid, 1 + np.sin(k * grid.points()[:, 0]) / 2)
    spurious = of_position(lambda x: np.cos(k * x) * [k / 4, 0])

    def scaled(drift: Kernel) -> Term:
        table = _tabulated(drift)

        def term(state: State) -> Floats:
            total = _summed(state, lambda r, e, i, j: table(r)[:, None] * e)
            return profile.variance(state)[:, None] * total

        return Written(term)

    return World(others=(spurious,), unusual=scaled, noise={"profile": profile})


def _lone_pairs() -> World:
    """Pairs in a box of 8, whose relative diffusion falls as they close: 1 − 0.6 e^(−r/2) along
    their axis, and 1 − 0.3 e^(−r/2) across it. The drift is D F / kT + ∇ · D."""
    r = np.linspace(0, RANGE, 401)
    near = tapered(lambda r: np.exp(-r / 2))(r)
    along, across = 1 - 0.6 * near, 1 - 0.3 * near
    divergence = np.gradient(along, r) + (along - across) / np.maximum(r, 0.01)
    profile = ByDistance(r, along, across, 0 * r)
    spurious = between_pairs(lambda at: -np.interp(at, r, divergence) / (2 * at), cutoff=RANGE)

    def slowed(drift: Kernel) -> Term:
        return between_pairs(lambda at: np.interp(at, r, along) * drift(at) / at, cutoff=RANGE)

    return World(
        2, 1000, box=8.5, runs=100, others=(spurious,), unusual=slowed, noise={"profile": profile}
    )


_FRICTION = along_velocity(lambda v: -v)
WORLDS = {
    "plain": World(),
    "trap": World(30, 6000, box=0, extent=6, others=(of_position(lambda x: x * [-0.25, -0.45]),)),
    "dish": World(30, 6000, box=0, extent=6, others=(of_position(spring_wall(4.5)),)),
    "large": World(120, 6000, box=18),
    "shear": World(others=(of_position(lambda x: np.sin(2 * np.pi / 13 * x[:, ::-1]) * [3, 0]),)),
    "stuck": World(stuck=13),
    "gradient": _in_a_gradient(),
    "lone_pairs": _lone_pairs(),
    "dimers": World(2, 1000, 0.02, 0, 1, runs=200, kernel=lambda r: 1 + 0 * r, range=20),
    "long_range": World(
        1000, 21, 0.01, 0, 10, 1, 2, settling=0, kernel=lambda r: 0.003 * np.exp(-r / 4), range=20
    ),
    "coupled": World(frames=1500, noise={"profile": _Coupled()}),
    "sizes": World(frames=1500, unusual=_of_many_sizes),
    "dipoles": World(frames=1500, unusual=_dipolar),
    "swimmers": World(noise={"swimming": Swimming(3.0, 1.0)}),
    "inertia": World(dt=0.04, order=2, others=(_FRICTION,)),
    "school": World(
        30,
        6000,
        0.04,
        box=0,
        extent=8,
        order=2,
        others=(along_velocity(lambda v: (1 - v**2 / 2) * v), of_position(spring_wall(6.0))),
        aligns=True,
    ),
}
