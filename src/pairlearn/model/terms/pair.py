"""The pair force, Σ_j (φ(r_ij) / N) (x_j − x_i), and its potential.

One neighbour gives the drift f(r) = r φ(r) / N towards itself. If the motion is thermal, with the
diffusion coefficient D, Einstein's relation gives the potential

    U(r) / kT = −∫ f(s) / D ds,  from r to the cutoff.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.noise import ByDistance, ByPosition
from pairlearn.model.sizes import force_factors, is_sized
from pairlearn.model.state import State
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.priors import Prior
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.views import Band, Chart, Columns, Curve, Learned, Quantity, usual_range
from pairlearn.model.terms.wording import Z_95

# The spline's intervals at order 1: enough to resolve a hard core.
_INTERVALS = 128
# The intervals of a fit that need only show whether there is a force, and how far it reaches.
_COARSE_INTERVALS = 48
# A plot shows a repulsive core up to so many times the depth of the well, which then stays visible.
_CORE_OVER_WELL = 4
_POTENTIAL = Quantity("potential", "potential (kT)", ends=("potential_lower", "potential_upper"))


@dataclass(frozen=True, eq=False)
class Pair(Radial):
    """The coefficients describe φ / N, so a pair's pull does not depend on who else is in view.

    Where diffusion is slower, so is the response to a force, by Einstein's relation. With a
    `mobility`, φ is that at the mean diffusion coefficient.
    """

    name = "pair"
    title = "The pair force"
    phrase = "a central pair force"
    quantity = Quantity("drift", "drift towards a neighbour", (1, -1))
    has_potential = True

    mobility: ByPosition | None = None  # the local diffusion coefficient over its mean
    # φ / N at the edges if there is no force. It is not zero if the noise depends on the distance.
    unforced: Floats | None = None
    # Whether the prior describes the drift r φ, which then need not vanish at r = 0, in place of φ.
    cusped: bool = False

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Pair":
        """Lay out the spline for the pair force, as fine as the data in `summary` can resolve.

        Noise-free (`exact`) data get the most intervals, and a `coarse` trial fit the fewest.
        `summary.profile` says how the diffusion varies. If it does so with the position, it scales
        the response to a force, as the `mobility`. If it does so with a pair's distance, it causes
        a drift even without a force, and that drift over r, `unforced`, becomes the prior's mean.
        """
        if summary.exact:
            intervals = _INTERVALS * summary.order
        elif summary.coarse:
            intervals = _COARSE_INTERVALS
        elif summary.is_smooth or summary.order == 2:  # noisy accelerations show little detail
            intervals = _INTERVALS // 2
        else:
            intervals = _INTERVALS
        knots = summary.knots(intervals)

        profile = summary.profile
        unforced = None
        if isinstance(profile, ByDistance):
            r = knots + 1e-9 * knots[-1]  # the first knot may be at zero
            spurious_drift = summary.sigma**2 * profile.spurious(r, len(summary.box))
            # Below the third knot r is so small that dividing by it would give a spike.
            unforced = spurious_drift / np.maximum(r, r[2])
        return cls(
            edges=knots,
            types=summary.types,
            mobility=profile if isinstance(profile, ByPosition) else None,
            unforced=unforced,
            # Accelerations without noise can show a force that does not vanish at r = 0.
            cusped=summary.exact and summary.order == 2,
            fades=summary.fades,  # whether the force is known to reach zero before the cutoff
        )

    def priors(self) -> list[Prior]:
        """Smoothness priors for the coefficients, which are the values of force / r at the knots.

        If the term is `cusped`, the force itself is taken to be smooth, and need not vanish at r =
        0. The shapes that each prior is a sum of, its `modes`, are then divided by r.
        """
        if not self.cusped:
            return super().priors()
        r = np.tile(np.maximum(self.edges, self.edges[1] / 2), self.types)[:, None]
        return [prior._replace(modes=prior.modes / r) for prior in super().priors()]

    def expected(self) -> Floats:
        """The prior mean of the coefficients: their values if there is no force.

        That is zero, unless diffusion that varies with the distance causes a drift of its own. A
        spline (which has no `degree`) then takes those values, `unforced`, for each type of
        neighbour.
        """
        if self.unforced is None or self.degree is not None:
            return super().expected()
        return np.tile(self.unforced, self.types)

    def vectors(self, state: State, near: Neighbours) -> Floats:
        """The vector x_j − x_i from each particle i to each of its neighbours j in `near`.

        If the diffusion coefficient varies with the position, so does the response to a force, and
        the vector is scaled by the coefficient at the particle i, over its mean. Measured
        sizes scale it too, by the factors of `sizes.py`.
        """
        vectors = near.offset
        if is_sized(state.frames):
            factors = force_factors(state.frames, near.row_of_entry(), near.other)
            vectors = vectors * factors[:, None]
        if self.mobility is None:
            return vectors
        mobility = np.repeat(self.mobility.variance(state), np.diff(near.start).astype(int))
        return vectors * mobility[:, None]

    def columns(self, learned: Learned, by: int, pairs: Integers) -> Columns:
        """The columns of the pair force's table, for neighbours of the type `by`, at mid-interval.

        `learned` holds the fit, whose curve is φ / N for the kernel φ and N particles. The columns
        are the drift r φ / N that one neighbour gives, φ, the potential in kT (NaN unless the
        motion is thermal), the counts `pairs`, and the force in pN if the temperature is known.
        "lower" and "upper" are the ends of 95% intervals.
        """
        r = self.middles
        energy = learned.energy
        value, lower, upper = learned.band(self.basis_at(r, by))
        potential = self.potential(learned, by, energy) if energy else (np.nan * r,) * 3
        columns: Columns = {"drift": value * r, "lower": lower * r, "upper": upper * r}
        columns |= {"phi": value * learned.particles, "potential": potential[0], "pairs": pairs}
        columns |= zip(_POTENTIAL.ends, potential[1:], strict=True)
        if learned.piconewtons:
            forces = learned.piconewtons * self.attraction(learned, by, r, energy or np.nan)
            columns |= zip(("force_pN", "force_lower_pN", "force_upper_pN"), forces, strict=True)
        return columns

    def potential(self, learned: Learned, by: int, energy: float) -> Band:
        """Integrate the fitted pair force to its potential U in kT, for the neighbour type `by`.

        Return U and the ends of its 95% interval, at the middles of the intervals of distance. U is
        zero at the cutoff. `learned` holds the fit, which gives the drift f towards a neighbour,
        and `energy` is kT as a drift times a length. The pair's relative diffusion may depend on
        the distance, with the factors D∥ along the pair's axis and D⊥ across it, which are
        otherwise 1:

            U′ = f / (energy D∥) + (ln D∥)′ − (d − 1) (D⊥ / D∥ − 1) / r.
        """
        # The integral is taken by the midpoint rule, on the halves of the intervals.
        ends = np.insert(self.edges, np.arange(1, len(self.edges)), self.middles)
        r = (ends[1:] + ends[:-1]) / 2
        width = np.diff(ends)

        along: Floats = np.ones(len(r))
        # The integral of the last two terms of U′.
        from_diffusion: Floats = np.zeros(self.intervals)
        relative_error: Floats = np.zeros(self.intervals)  # of D∥
        if isinstance(learned.profile, ByDistance):
            along, across, _ = learned.profile.at(r)
            along_at_middles, _, error = learned.profile.at(self.middles)
            sideways = (learned.dim - 1) * (across / along - 1) / r * width
            from_diffusion = np.log(along_at_middles / along[-1]) + _sum_inwards(sideways)
            relative_error = error / along_at_middles

        # The matrix from the coefficients to the change in U over each half, going inwards.
        weights = -r * width / (energy * along)
        increments = self.basis_at(r, by).multiply(weights[:, None]).toarray()
        value, lower, upper = learned.band(_sum_inwards(increments))
        if not learned.joint:  # whatever the intervals' correlations, their errors can at most add
            lower, upper = map(_sum_inwards, learned.band(increments)[1:])

        # The error of D∥ enters twice: in ln D∥, and as a factor on the integral of the drift.
        extra_width = Z_95 * relative_error * np.hypot(1, value)
        total = value + from_diffusion
        below = np.hypot(value - lower, extra_width)
        above = np.hypot(upper - value, extra_width)
        return total, total - below, total + above

    def attraction(self, learned: Learned, by: int, r: Floats, energy: float) -> Floats:
        """The attractive force of a neighbour of the type `by` at distances `r`, in kT / length.

        The rows of the result are the value and the two ends of its 95% interval. `learned` holds
        the fit, which gives the drift over r, and `energy` is kT as a drift times a length. If the
        pair's diffusion along and across its axis depends on r, the force is corrected for that.
        """
        slopes = np.array(learned.band(self.basis_at(r, by))) * r / energy
        profile = learned.profile
        if not isinstance(profile, ByDistance):
            return slopes
        # Diffusion that varies causes a drift of its own, which is not a force and is taken out.
        along, across, _ = profile.at(r)
        logarithmic_slope = np.log(profile.at(1.001 * r)[0] / profile.at(0.999 * r)[0]) / 0.002
        return slopes / along + (logarithmic_slope - (learned.dim - 1) * (across / along - 1)) / r

    def figure(self, order: int) -> list[Chart]:
        """Two plots against the distance: of the drift or acceleration, and of the potential.

        The force is a velocity if the equation of motion has the `order` 1, and otherwise an
        acceleration.
        """
        r = self.variable
        pull = Quantity("drift", "pull of a neighbour", (1, -2))
        force = self.quantity if order == 1 else pull
        return [
            Curve("The pair force against distance", r, force, _force_range, has_laws=True),
            Curve("The pair potential", r, _POTENTIAL, _potential_range, has_legend=False),
        ]

    def caption(self, order: int, thermal: bool) -> str:
        """The text under the pair force's figure, which shows a potential too if `thermal`.

        `order` is that of the equation of motion: 1 if forces set velocities, 2 if accelerations.
        """
        effect = "speed" if order == 1 else "acceleration"
        caption = (
            f"The {effect} that one neighbour gives a particle: "
            "positive attracts, negative repels. Bands are pointwise, at 95%, and hold only if the "
            "model does. Grey shows which distances were seen, and a dashed line is the best law, "
            "if it fits. A steep core runs off the scale; kernel.csv has all of it."
        )
        if thermal:
            caption += " The potential is zero at the cutoff. It is in kT if the noise is thermal."
        return caption

    def stored(self) -> dict[str, Any]:
        """The arrays that save the basis: its knots, and any mobility that varies in space."""
        return super().stored() | (self.mobility.stored() if self.mobility else {})

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Pair":
        """Rebuild the basis from the `arrays` of a saved fit. "values" are those of a mobility."""
        mobility = ByPosition.restored(arrays) if "values" in arrays else None
        return replace(super().restored(arrays), mobility=mobility)


def _sum_inwards(halves: Floats) -> Floats:
    """Sum `halves`, with a row for each half of an interval, from the cutoff to each middle."""
    return np.cumsum(halves[::-1], axis=0)[::-1][1::2]


def _force_range(value: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The y limits for a plot of the pair force `value`, with its interval `lower` to `upper`.

    Positive attracts. A deep repulsive core is cut off if it would hide a significant attraction.
    """
    low, high = usual_range(value, lower, upper)
    clear_attraction = value[lower > 0].max(initial=0)
    if clear_attraction > -low / 300:
        low = max(low, -_CORE_OVER_WELL * high)
    return low, high


def _potential_range(value: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The y limits for a plot of the potential `value` in kT, with its interval `lower` to `upper`.

    A high core is cut off if it would hide a significant well. The plot spans at least ±0.5 kT, so
    that a negligible potential does not look like a force.
    """
    low, high = usual_range(value, lower, upper)
    well_depth = -value[upper < 0].min(initial=0)
    if well_depth > 0.1:
        high = min(high, max(_CORE_OVER_WELL * well_depth, 2))
    return min(low, -0.5), max(high, 0.5)
