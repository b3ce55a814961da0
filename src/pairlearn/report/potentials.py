"""Potentials in units of kT, from the drift and the noise.

Einstein's relation gives a thermal particle the drift D F / kT, so the potential is the drift's
integral over D. Where D varies it adds a drift of its own, which leaves a term ln D. At order 2,
kT over the mass takes the place of D: it is σ² over twice the friction.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from pairlearn.inference.result import Z_95, Result, with_band
from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByDistance
from pairlearn.model.terms.propulsion import Propulsion


def friction(result: Result, on: int) -> float | None:
    """At order 2, the rate of friction if the motion is thermal: no alignment, and no drive."""
    if "alignment" in result.terms or "propulsion" not in result.terms:
        return None
    part = result.parts["propulsion"]
    assert isinstance(part.term, Propulsion)
    speeds = (part.term.speeds[1:] + part.term.speeds[:-1]) / 2
    rate, lower, upper = with_band(part, on, part.term.basis_at(speeds))
    if not (weights := part.tally[on] * speeds**2).any():
        return None
    mean = np.average(rate, weights=weights)
    outside = np.maximum(np.maximum(lower - mean, mean - upper), 0)
    is_linear = np.sqrt(np.average(outside**2, weights=weights)) < 0.15 * -mean
    return float(-mean) if is_linear and np.average(upper, weights=weights) < 0 else None


def thermal_energy(result: Result, on: int) -> float | None:
    """kT, in units of the drift times a length. None if the motion is not thermal."""
    diffusion = result.sigma_by_type[result.types[on]] ** 2 / 2
    if result.order == 1:
        return diffusion
    rate = friction(result, on)
    return None if rate is None else diffusion / rate


def no_potential(result: Result) -> str:
    """Why columns in kT are empty, if any are."""
    lacking = [name for on, name in enumerate(result.types) if not thermal_energy(result, on)]
    if not lacking or not {"pair", "field"} & set(result.terms):
        return ""
    forces = " and of forces in pN" * bool(result.temperature)
    whose = f" of {', '.join(lacking)}" * (len(lacking) < len(result.types))
    return (
        f"The motion{whose} is not that of thermal noise and plain friction, so it has no kT. "
        f"The columns of the potential{forces} are empty."
    )


def pair_potential(
    result: Result, on: int, by: int, energy: float
) -> tuple[Floats, Floats, Floats]:
    """In units of `energy`, at the middles of the intervals, with its band. Zero at the cutoff."""
    part, term, profile = result.part("pair"), result.pair, result.profile
    # The midpoint rule, on the halves of the intervals.
    ends = np.interp(np.arange(2 * term.intervals + 1) / 2, np.arange(len(term.edges)), term.edges)
    r, width = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
    along: Floats = np.ones(len(r))
    error: Floats = np.zeros(term.intervals)
    extra = np.zeros(term.intervals)
    if isinstance(profile, ByDistance):
        along, across, _ = profile.at(r)
        at_middles, _, error = profile.at(ends[1::2])
        sideways = (result.dim - 1) * (across / along - 1) / r * width
        extra = np.log(at_middles / along[-1]) + np.cumsum(sideways[::-1])[::-1][1::2]
        error = error / at_middles
    pieces = term.basis_at(r, by).multiply((-r * width / (energy * along))[:, None]).toarray()
    value, lower, upper = with_band(part, on, np.cumsum(pieces[::-1], axis=0)[::-1][1::2])
    if not part.joint:  # whatever the intervals' correlations, their errors can at most add
        _, low, high = with_band(part, on, pieces)
        lower, upper = (np.cumsum(end[::-1])[::-1][1::2] for end in (low, high))
    more = Z_95 * error * np.hypot(1, value)
    return (
        value + extra,
        value + extra - np.hypot(value - lower, more),
        value + extra + np.hypot(upper - value, more),
    )


def field_potential(grid: Grid, nodes: np.ndarray, slopes: Floats, rows: Floats) -> Floats:
    """The function on `nodes` whose gradient is nearest to `slopes`, with a least value of zero.

    A field that circulates, such as a shear, has no potential: this is that of the rest of it.
    """
    index = np.full(grid.shape, -1)
    index.flat[nodes] = np.arange(len(nodes))
    x, links = grid.points()[nodes], []
    for axis in range(index.ndim):
        along = np.moveaxis(index, axis, 0)
        first, second = along[:-1].ravel(), along[1:].ravel()
        first, second = (own[(first >= 0) & (second >= 0)] for own in (first, second))
        rise = (slopes[first, axis] + slopes[second, axis]) / 2 * (x[second] - x[first])[:, axis]
        links.append((first, second, rise))
    first, second, rise = map(np.concatenate, zip(*links, strict=True))
    if index.ndim == 1 or not len(rise):
        gaps = np.diff(x[:, 0]) * (slopes[1:, 0] + slopes[:-1, 0]) / 2
        potential = np.append(0, np.cumsum(gaps))
    else:
        weight, identity = (
            np.minimum(rows[first], rows[second]) ** 0.25,
            sparse.eye_array(len(x)).tocsr(),
        )
        differences = (identity[second] - identity[first]).multiply(weight[:, None])
        potential = lsqr(differences, weight * rise, atol=1e-12, btol=1e-12, iter_lim=20 * len(x))[
            0
        ]
    return potential - potential.min()
