"""What the model assumes of the particles, tested on its residuals by score tests.

The model assumes that each particle has noise of its own, that the force acts along the line
between two particles, and that the particles of one type are alike. If an assumption holds, the
residuals e are uncorrelated with the features x that would describe its failure, and the score
Σ x · e is zero within its standard error. No refit is needed.
"""

from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from pairlearn.checks.answer import TINY, Answer
from pairlearn.checks.finding import CERTAIN, Finding, Move, Severity, scaled_move
from pairlearn.inference.equations.filtering import Whitener
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.flow import shared_noise
from pairlearn.inference.solving.between_groups import spread_between
from pairlearn.inference.statistics import SIGNIFICANT, Deviation, dots, z_of
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import for_each_row
from pairlearn.model.noise import ByDistance

_LEAST_OWN_NOISE = 0.1  # As a fraction. It bounds the correction when nearly all noise is shared.
_FEWEST_PAIRS = 200  # Fewer cannot show a dependence on direction.
_SHELL_QUANTILES = (0.1, 0.5)  # The closest pairs feel the most force, and get their own shell.
_PAIRS_PER_FUNCTION = 4  # With fewer pairs in a shell, the statistic is far from χ².
_DEGREE = 3  # Of polynomials in a direction. A force that varies as cos 2θ has this degree.
_RANK_TOLERANCE = 1e-9  # Relative to the largest eigenvalue. Smaller ones are rounding errors.
_ENOUGH_DISTANCES = 5000  # A quantile needs no more.
_SLIGHT_SPREAD = 0.01  # A smaller relative standard deviation between tracks is not reported.
_STRETCH = 0.05  # The relative step of the finite difference with respect to a force's range.
_BLOCK = 24  # Steps. The noise is not correlated over so many.
_BULK_QUANTILES = (0.2, 0.8)  # A few odd tracks do not move these.
_BULK_WIDTH = 1.68  # Their distance in a normal distribution, in standard deviations.


def coupled_noise(answer: Answer, pilot: Pilot) -> Finding:
    """Check the correlation c between the residuals of nearest neighbours.

    By Einstein's relation, particles that share a fraction c of their noise pass that fraction of
    a force to each other. The fitted pair force is then 1 − c times the true force.

    The finding holds c, its significance, and the change that would restore the true force. There
    is no change if the noise of isolated pairs was already modelled by their distance.
    """
    steps = pilot.residuals.steps
    noise = pilot.noise
    correlation, z = shared_noise(pilot.residuals)
    if pilot.specification.screen.flow:
        # Removing the mean of a frame's N steps gave every pair the correlation −1 / (N − 1).
        others = max(len(steps) / len(np.unique(steps.frame)) - 1, 1)
        corrected = correlation + 1 / others
        z *= corrected / (correlation or 1)
        correlation = corrected
    # Errors in the positions are not shared, so they dilute the correlation.
    # With inertia (order 2), a second difference of positions has 2/3 of the variance σ².
    diffusive_variance = noise.sigma**2 if noise.order == 1 else noise.sigma**2 * 2 / 3
    correlation *= max(float(noise.shares @ noise.variances) / diffusive_variance, 1)

    numbers = {"correlation": correlation}
    if isinstance(pilot.specification.screen.profile, ByDistance) and pilot.residuals.lone_pairs:
        return Finding("coupled-noise", "modelled", numbers)
    move = answer.proportional_move("pair", correlation / max(1 - correlation, _LEAST_OWN_NOISE))
    return Finding(
        "coupled-noise", "measured", numbers, moves=(move,), z=abs(z) / np.sqrt(noise.widening)
    )


def non_central_force(answer: Answer, pilot: Pilot) -> Finding:
    """Check that the force is central: the residuals must not depend on the neighbour's direction.

    The residuals are those of the trial fit `pilot`, and the neighbour is the nearest. If they do
    depend on it, the finding holds a change of the pair force (a move) that is as large as the
    unexplained drift, by which the harm is judged.
    """
    code = "non-central-force"
    residuals = pilot.residuals
    nearest = residuals.forces.nearest
    r = nearest.distance.take(residuals.steps.instrument)
    paired = np.flatnonzero(np.isfinite(r) & (r > 0))
    if len(paired) < _FEWEST_PAIRS or residuals.dim > 3:
        return Finding(code, "few pairs", severity=Severity.NOT_TESTED)
    r = r.take(paired)
    directions = nearest.offset.take(residuals.steps.instrument.take(paired), axis=0) / r[:, None]
    values = residuals.standard.take(paired, axis=0)
    size, z = dependence_on_direction(r, directions, values, pilot.noise.widening)
    if z <= SIGNIFICANT:
        return Finding(code, "central")

    # A central force of the same size stands for the move. It has the shape of the fitted force;
    # or, if that is zero, the shape of a constant drift at the nearer distances.
    shape = answer.proportional_move("pair", 1)
    if not shape["pair"].any():
        shape = answer.drift_move(lambda knots, _: (knots <= np.median(r)).astype(float))
    factor = size * np.sqrt(len(paired)) / max(answer.size_of("pair", shape["pair"]), TINY)
    return Finding(code, "not central", moves=(scaled_move(shape, factor),), z=z)


def dependence_on_direction(
    r: Floats, directions: Floats, residuals: Floats, widening: float
) -> Deviation:
    """Return the rms of the part of the residuals that a neighbour's direction predicts, and its z.

    `r` (n,) and the unit vectors `directions` (n, d) locate the neighbour for each of the
    `residuals` (n, d). In each of three shells, the residuals are regressed on the polynomials of
    the direction. Rotating the data changes neither their span nor the result. `widening` is the
    factor by which correlations in time raise the variance of a sum.
    """
    limits = np.quantile(r[:: len(r) // _ENOUGH_DISTANCES + 1], _SHELL_QUANTILES)
    shell_of_pair = limits.searchsorted(r)
    residuals = residuals - residuals.mean(axis=0)  # A drift that all share is no evidence.
    chi_square = 0.0
    freedom = 0
    excess = 0.0
    for shell in range(len(limits) + 1):
        inside = np.flatnonzero(shell_of_pair == shell)
        towards = directions.take(inside, axis=0)
        functions = _polynomials(towards)
        if len(inside) < _PAIRS_PER_FUNCTION * len(functions):
            continue
        # A misfit of the central force is no evidence either.
        values = residuals.take(inside, axis=0)
        values -= dots(values, towards).mean() * towards
        # The projections of the residuals onto orthonormal combinations of the functions.
        scores = _whitening(functions @ functions.T).T @ (functions @ values)
        covariance = widening * (values.T @ values) / len(inside)
        standard_scores = scores @ _whitening(covariance)
        chi_square += np.sum(standard_scores**2)
        freedom += standard_scores.size
        excess += np.sum(scores**2) - len(scores) * np.trace(covariance)
    return Deviation(float(np.sqrt(max(excess, 0) / len(r))), z_of(chi_square, freedom))


def _polynomials(directions: Floats) -> Floats:
    """A basis for the polynomials, up to `_DEGREE`, of the unit vectors `directions`, (n, d).

    Returns the shape (functions, n). The monomials of the two highest degrees are enough: the
    squares of the components add to one, so lower degrees are combinations of them.
    """
    components = list(np.ascontiguousarray(directions.T))
    monomials = []
    for degree in (_DEGREE - 1, _DEGREE):
        for first, *others in combinations_with_replacement(components, degree):
            monomials.append(reduce(np.multiply, others, first))
    return np.array(monomials)


def _whitening(matrix: Floats) -> Floats:
    """Return W such that Wᵀ M W is the identity, with one column for each rank of the matrix M."""
    scales, directions = np.linalg.eigh(matrix)
    kept = scales > _RANK_TOLERANCE * scales.max()
    return directions[:, kept] / np.sqrt(scales[kept])


def unlike_particles(answer: Answer, pilot: Pilot) -> Finding:
    """Check whether the noise, or a force's strength or range, varies between tracks of one type.

    The finding holds the relative standard deviation of each quantity that does. Each implies a
    change of the fitted coefficients (a move). The variations probably have one cause, so only the
    move that is largest beside the error band is kept.
    """
    spreads = {}
    moves = []
    noise = _noise_between_tracks(pilot)
    if noise.beyond(_SLIGHT_SPREAD):
        spreads["noise"] = noise.size
        # By the Stokes-Einstein relation D falls as 1 / size, so the sizes may differ as much. The
        # range of a pair's force then varies as the mean of two sizes.
        moves.append(answer.proportional_move("pair", noise.size))
        moves.append(scaled_move(answer.drift_move(_derivative_by_range), noise.size / np.sqrt(2)))

    forces = [name for name in answer.judged_terms if name in ("pair", "alignment")]
    variations = {name: answer.proportional_move(name, 1) for name in forces}
    variations["range"] = answer.drift_move(_derivative_by_range)
    for name, variation in variations.items():
        response = _response_between_tracks(answer, pilot, variation)
        if response.beyond(_SLIGHT_SPREAD):
            spreads[name] = response.size
            # Both particles of a pair vary, independently, and a track shows only its own part.
            moves.append(scaled_move(variation, np.sqrt(2) * response.size))
    if not moves:
        return Finding("unlike-particles", "alike")

    def band_widths(move: Move) -> float:
        shift = answer.largest_shift([move])
        return shift.band_widths if shift else 0.0

    return Finding(
        "unlike-particles", "unlike", spreads, moves=(max(moves, key=band_widths),), z=CERTAIN
    )


def _derivative_by_range(r: Floats, drift: Floats) -> Floats:
    """Return the change of the drift at the knots `r`, per relative increase of its range."""
    longer = np.interp(r / (1 + _STRETCH), r, drift)
    shorter = np.interp(r * (1 + _STRETCH), r, drift)
    return (longer - shorter) / (2 * _STRETCH)


def _noise_between_tracks(pilot: Pilot) -> Deviation:
    """Return the relative standard deviation of the noise's variance between tracks, and its z.

    The size is limited to the spread in the bulk of the tracks, so one odd track cannot set it.
    """
    steps = pilot.residuals.steps
    values = pilot.residuals.standard
    squares = dots(values, values) / values.shape[1]
    size, z = _between_tracks(steps, scores=squares, weights=np.ones(len(squares)))
    track = steps.chains[0]
    track_variance = (np.bincount(track, squares) / np.bincount(track))[track]
    bulk_spread = float(np.ptp(np.quantile(track_variance, _BULK_QUANTILES))) / _BULK_WIDTH
    return Deviation(min(size, bulk_spread), z)


def _response_between_tracks(answer: Answer, pilot: Pilot, variation: Move) -> Deviation:
    """How much the tracks differ in one property of the force, such as its strength or its range.

    `variation` is the change of one term's coefficients per unit of that property. Each track's
    amount of it is an instrumental-variable estimate from the residuals of the trial fit `pilot`:
    the regressor is the variation's mean drift during a step, and the instrument is its drift at an
    earlier state that the step's noise cannot have moved. Returns the standard deviation of the
    amounts between tracks, and its significance z.
    """
    ((name, coefficients),) = variation.items()
    if not coefficients.any():
        return Deviation(0.0, 0.0)
    term = answer.parts[name].term
    residuals = pilot.residuals
    steps = residuals.steps

    def drifts(velocities: Floats | None) -> Floats:
        return for_each_row(
            lambda state: term.effect(state, coefficients).drift, steps.frames, velocities
        )

    from_past = drifts(steps.backward)
    during = drifts(steps.central) if term.uses_velocity else from_past
    scale = np.sqrt(steps.weight * steps.duration)[:, None]
    instrument = from_past[steps.instrument] * scale
    regressor = steps.mean_over(during, term.uses_velocity) * scale
    if steps.scheme.memory:  # Apply the filter that the residuals went through, in place.
        for values in (instrument, regressor):
            Whitener(steps, residuals.dim)(np.arange(len(steps)), values)
    scores = dots(instrument, residuals.innovations)
    return _between_tracks(steps, scores, dots(instrument, regressor))


def _between_tracks(steps: Steps, scores: Floats, weights: Floats) -> Deviation:
    """The standard deviation between tracks of the estimate Σ scores / Σ weights, and its z.

    Each of the `steps` has a score and a weight. The steps are summed in blocks along each track,
    and an analysis of variance sets the scatter between tracks against that between the blocks of
    one track. So the result leaves out what chance adds.
    """
    columns = steps.frames.columns
    film, track = (columns[name][steps.instrument].astype(np.int64) for name in ("film", "track"))
    chain, age = steps.chains  # A track with gaps consists of several chains of steps.
    blocks_in_chain = (np.bincount(chain) - 1) // _BLOCK + 1
    block = (np.cumsum(blocks_in_chain) - blocks_in_chain)[chain] + age // _BLOCK
    track_of_block = np.zeros(block.max() + 1, np.int64)
    track_of_block[block] = film * (track.max() + 1) + track
    scores = np.bincount(block, scores).astype(float)
    weights = np.bincount(block, weights).astype(float)
    # Each half of the time loses its own mean, since a change with time is another check's. So
    # does each replicate, whose spread is in the bands.
    late = np.bincount(block, steps.frame) / np.bincount(block) > np.median(steps.frame)
    replicate_of_block = np.zeros(block.max() + 1, np.int64)
    replicate_of_block[block] = columns["replicate"][steps.instrument]
    part = 2 * replicate_of_block + late
    part_weights = np.bincount(part, weights)
    scores -= weights * (np.bincount(part, scores) / np.where(part_weights, part_weights, 1))[part]
    unit = np.unique(track_of_block, return_inverse=True)[1]
    shift, z = spread_between(scores[:, None], weights, unit)
    return Deviation(float(abs(shift[0])), z)
