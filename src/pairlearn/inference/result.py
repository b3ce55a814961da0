"""What a fit found, as plain data, and the pair force and its band at any distance.

A curve is B a, for a basis matrix B and coefficients a. Its pointwise 95% credible band is B m ±
1.96 √diag(B C Bᵀ), where m and C are the posterior mean and covariance of a under the band's prior.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.inference.noise.residuals import dynamics_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.model.checks import Floats, InputError, numbers
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.noise import Profile, Swimming
from pairlearn.model.pieces import Pieces
from pairlearn.model.sizes import Sizing
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.wording import Z_95
from pairlearn.model.units import THERMAL, Units

# The variance of a curve is computed for so many points at a time, which bounds the memory.
_POINTS_PER_BLOCK = 4096


class FitWarning(NamedTuple):
    """The code and the finding of a check that failed."""

    code: str
    message: str


class Check(NamedTuple):
    """One test of the fit. A check that fails is also a warning, or is listed in one."""

    code: str
    verdict: str  # "passed", "failed" or "not tested"
    finding: str
    distances: tuple[float, float] | None = None  # the range where the force is in doubt
    shift: float | None = None  # how far the check moves the answer, in half-widths of the band

    @classmethod
    def of(
        cls, code: str, failed: object, finding: str, distances: tuple[float, float] | None = None
    ) -> "Check":
        """A check that was carried out. Its verdict is "failed" if `failed` is true."""
        return cls(code, "failed" if failed else "passed", finding, distances)


class Histograms(NamedTuple):
    """A statistic in bins, such as a density, in the data and in a simulation of the fit."""

    name: str
    edges: Floats
    data: Floats
    model: Floats
    # Why the two might differ even if the fit is right. report/validation.py has the sentences.
    caveats: tuple[str, ...] = ()
    # The index of the particles' type, and for g(r) also of the neighbours'. Empty for all types.
    types: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The fields of `pairlearn.Estimate`, which documents those that are public."""

    sigma: float
    sigma_by_type: dict[str, float]
    localisation_noise: float
    step_correlation: float
    scheme: str
    types: tuple[str, ...]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    dim: int
    dt: float
    particles: float
    trajectories: int
    tracks: int
    frames: int
    rows: int
    flow_removed: bool
    parts: dict[str, Fitted]  # by the term's name
    start: Frames  # one frame of the data, for simulations to start from

    order: int = 1
    swimming: Swimming | None = None
    seen: float = 1.0
    bad_steps: int = 0
    stuck_tracks: int = 0
    held_out: dict[str, float] = field(default_factory=dict)
    length_unit: str | None = None
    time_unit: str | None = None
    profile: Profile | None = None
    start_velocities: Floats | None = None  # at order 2
    comparisons: tuple[Histograms, ...] = ()
    excerpt: Frames | None = None  # a little of the data, to draw
    temperature: float | None = None  # in kelvin
    formulas: tuple[str, ...] = ()  # the user's own laws
    swimming_by_type: dict[str, Swimming] = field(default_factory=dict)  # of the types that swim
    by_track: dict[str, np.ndarray] = field(default_factory=dict)  # the columns of tracks.csv
    beyond: Fitted | None = None  # a coarse pair force that reaches further, for its band there
    # The columns of replicates.csv, in the order of the terms' `departures`. Empty for one film.
    by_replicate: dict[str, np.ndarray] = field(default_factory=dict)
    # The codes of the failed checks that give no warning, because another warning stands for them.
    covered_checks: tuple[str, ...] = ()
    film: SolvedFilm | None = None  # for densities, in place of the `excerpt` and the `comparisons`
    start_weight: float = 1.0  # the number of `particles` that each row of `start` stands for
    sizing: Sizing | None = None  # how any measured sizes enter the forces. `start` has the sizes
    turning: float | None = None  # the rotational diffusion coefficient of any measured headings

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.parts)

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        failed = (check for check in self.checks if check.verdict == "failed")
        own = (check for check in failed if check.code not in self.covered_checks)
        return tuple(FitWarning(check.code, check.finding) for check in own)

    @property
    def units(self) -> Units:
        """The units of the tables. Without a time scale, drifts are given as forces in kT."""
        return Units(self.length_unit, self.time_unit if self.has_speeds else THERMAL)

    @property
    def counts_particles(self) -> bool:
        """Whether the number of particles is known. In a film the whole mass counts as one."""
        return self.film is None or self.particles != 1

    @property
    def has_speeds(self) -> bool:
        """Whether the time scale is known.

        If it is not, σ is NaN, and the coefficients are drifts for D = 1, which are forces in kT.
        """
        return not np.isnan(self.sigma)

    def diffusion(self, on: int) -> float:
        """The diffusion coefficient D = σ²/2 of the type `on`, or 1 if there is no time scale."""
        return self.sigma_by_type[self.types[on]] ** 2 / 2 if self.has_speeds else 1.0

    def with_sigma(self, sigma: float) -> Self:
        """Give a result without a time scale the noise amplitude `sigma`.

        Its forces in kT become drifts, by Einstein's relation: drift = D force / kT, with D = σ²/2.
        """
        parts = {
            name: replace(
                part,
                coefficients=part.coefficients * sigma**2 / 2,
                centre=part.centre * sigma**2 / 2,
                covariance=part.covariance * sigma**4 / 4,
                departures=None,
                spread=None,
            )
            for name, part in self.parts.items()
        }
        return replace(
            self, sigma=sigma, sigma_by_type=dict.fromkeys(self.types, sigma), parts=parts
        )

    def _need_speeds(self) -> None:
        """Raise an InputError if the time scale is not known."""
        if not self.has_speeds:
            raise InputError(
                "snapshots give the table's potential, but no speed; for that, give sigma"
            )

    @property
    def distrusted(self) -> list[tuple[float, float]]:
        """The ranges of distance in which a warning says not to believe the force."""
        return [
            check.distances
            for check in self.checks
            if check.verdict == "failed" and check.distances
        ]

    def trusted(self, r: Floats) -> np.ndarray:
        """Flag the distances in the flat array `r` that lie outside every `distrusted` range."""
        low, high = np.reshape(self.distrusted, (-1, 2)).T[..., None]
        return ~((low <= r) & (r <= high)).any(axis=0)

    @property
    def pair(self) -> Pair:
        """The term of the pair force, which holds its basis."""
        term = self.part("pair").term
        assert isinstance(term, Pair)
        return term

    @property
    def cutoff(self) -> float:
        """The longest range of any term, or 0 if no term depends on the distance."""
        return max(self.cutoffs.values(), default=0.0)

    @property
    def cutoffs(self) -> dict[str, float]:
        """The range of each radial term."""
        terms = (part.term for part in self.parts.values())
        return {term.name: term.cutoff for term in terms if isinstance(term, Radial)}

    @property
    def dynamics(self) -> Dynamics:
        """The fitted model with its noise, as the simulator takes it."""
        self._need_speeds()
        swimming_of_types = tuple(map(self.swimming_by_type.get, self.types))
        parts = [
            replace(part, coefficients=self.start_weight * part.coefficients)
            if isinstance(part.term, Radial)
            else part
            for part in self.parts.values()
        ]
        return replace(
            dynamics_of(parts, self.order),
            sigmas=np.array([self.sigma_by_type[name] for name in self.types]),
            profile=self.profile,
            swimming=swimming_of_types if any(swimming_of_types) else self.swimming,
            turning=self.turning,
        )

    def part(self, name: str) -> Fitted:
        """The fitted term of this name. Raise an InputError if the model has no such term."""
        if name not in self.terms:
            raise InputError(f"the estimate has no term {name!r}; it has {', '.join(self.terms)}")
        return self.parts[name]

    def __call__(self, r: ArrayLike, on: object = None, by: object = None) -> Floats:
        """The interaction kernel φ at the distances `r`.

        Parameters
        ----------
        r
            Distances, of any shape.
        on, by
            With several types: the type of the particle that is moved, and that of its neighbour.

        Examples
        --------
        >>> print(estimate([0.5, 1.0]).round(1))
        [2. 2.]
        """
        self._need_speeds()
        pieces = self.pair.pieces(self.parts["pair"].coefficients)[self.indices(on, by)]
        return self.particles * Pieces(self.pair.edges, pieces)(_distances(r))

    def band(self, r: ArrayLike, on: object = None, by: object = None) -> tuple[Floats, Floats]:
        """The lower and upper ends of the pointwise 95% band for φ at `r`.

        They are infinite at distances at which no such pair was seen. Past the cutoff they bound
        a tail that was too weak to see, as far as one was sought, and further out they are zero.

        Parameters
        ----------
        r, on, by
            As for a call of the estimate.

        Examples
        --------
        >>> lower, upper = estimate.band(1.0)
        >>> print(lower < estimate(1.0) < upper)
        True
        """
        self._need_speeds()
        moved, neighbour = self.indices(on, by)
        distances = _distances(r)
        part = self.part("pair")
        flat = distances.ravel()
        _, lower, upper = with_band(part, moved, self.pair.basis_at(flat, neighbour))
        if self.beyond and isinstance(self.beyond.term, Radial):
            far = flat > self.pair.cutoff
            far_basis = self.beyond.term.basis_at(flat[far], neighbour)
            _, lower[far], upper[far] = with_band(self.beyond, moved, far_basis)
        unseen = np.where(_unseen(part, moved, neighbour, flat), np.inf, 0)
        lower = self.particles * lower - unseen
        upper = self.particles * upper + unseen
        return lower.reshape(distances.shape)[()], upper.reshape(distances.shape)[()]

    def is_forceless(self, on: int, by: int) -> bool:
        """Whether the fit set the pair force on the type `on`, by the type `by`, to zero."""
        return not self.pair.pieces(self.parts["pair"].coefficients)[on, by].any()

    def indices(self, on: object, by: object) -> tuple[int, int]:
        """The indices of the types named `on` and `by`. With one type, both may be None."""
        if on is None and by is None and len(self.types) == 1:
            return 0, 0
        if str(on) not in self.types or str(by) not in self.types:
            raise InputError(f"give on= and by=, each one of {list(self.types)}")
        return self.types.index(str(on)), self.types.index(str(by))


def with_band(part: Fitted, on: int, basis: Any) -> tuple[Floats, Floats, Floats]:
    """Evaluate a fitted term at some points: its value, and both ends of its pointwise 95% band.

    `basis` is a dense or sparse matrix of the basis functions there, (points, size), and `on` is
    the type of the particle that is moved. The band comes from a wider prior than the estimate, so
    it has a centre of its own, and is stretched where necessary to hold the estimate.
    """
    value = basis @ part.coefficients[on]
    centre = basis @ part.centre[on]
    variances = []
    for first in range(0, max(len(value), 1), _POINTS_PER_BLOCK):
        block = basis[first : first + _POINTS_PER_BLOCK]
        variances.append((block * (block @ part.covariance[on])).sum(axis=1))
    half_width = Z_95 * np.sqrt(np.maximum(np.concatenate(variances), 0))
    return value, np.minimum(centre - half_width, value), np.maximum(centre + half_width, value)


def _unseen(part: Fitted, on: int, by: int, r: Floats) -> np.ndarray:
    """Flag the distances `r` at which no data bear on the force on the type `on` by the type `by`.

    `part` is the fitted pair force. A spline (whose `degree` is None) bridges a gap between
    observed distances, with an error band that widens there. Piecewise polynomials do not, so each
    of their empty intervals is unseen.
    """
    term = part.term
    assert isinstance(term, Radial)
    if not part.joint:  # an estimate of format 1 keeps the bands that it was saved with
        return np.zeros(len(r), bool)
    seen = term.pairs(part.tally)[on, by] > 0
    if term.degree is None:  # fill the gaps between the first and the last interval with data
        seen = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]
    interval = np.clip(term.edges.searchsorted(r, "right") - 1, 0, len(seen) - 1)
    return (r < term.edges[0]) | (~seen[interval] & (r <= term.cutoff)) | ~seen.any()


def _distances(r: ArrayLike) -> Floats:
    """`r` as an array of floats. Raise an InputError if any distance is negative or NaN."""
    distances = numbers("distances", r)
    if not (distances >= 0).all():
        raise InputError("distances must be zero or more, and not NaN")
    return distances
