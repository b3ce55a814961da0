"""What a band holds beside the noise: the spline's error, the replicates' spread, and a tail."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pairlearn.checks.finding import Move, scaled_move
from pairlearn.checks.judging import widen
from pairlearn.inference.selection.rule import Selection
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import Solution, smoothed
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.wording import Z_95


def with_interpolation_error(part: Fitted) -> Fitted:
    """Add to a spline's covariance the error of joining its knots by straight lines.

    On an interval of width h, a straight line misses a curve φ by about h² φ″ / 12, however exact
    the data are. Any other kind of term is returned as it is.
    """
    term = part.term
    if not isinstance(term, Radial) or term.degree is not None:
        return part
    values, widths = part.coefficients.reshape(-1, len(term.edges)), np.diff(term.edges)
    changes_of_slope = np.diff(np.diff(values) / widths)  # h φ″ at each inner knot
    inner_errors = changes_of_slope * np.sqrt(widths[1:] * widths[:-1]) / 12
    errors = np.pad(inner_errors, ((0, 0), (1, 1)), mode="edge").reshape(-1, term.size, 1)
    return replace(part, covariance=part.covariance + errors**2 * np.eye(term.size))


def with_errors(parts: dict[str, Fitted], errors: Sequence[Move]) -> dict[str, Fitted]:
    """Add independent `errors` of one standard deviation to the bands of `parts`, and of laws."""
    if not errors:
        return parts
    parts = widen(parts, (scaled_move(error, Z_95) for error in errors))
    return {
        name: part.with_more_spread(np.dstack([error[name] for error in errors]))
        for name, part in parts.items()
    }


def with_spread(parts: dict[str, Fitted], solution: Solution) -> dict[str, Fitted]:
    """Widen the bands of the fitted terms `parts`, from the replicates' mean to the population's.

    The `solution` says how the replicates differ. Each term in which they do also records that
    spread, and each replicate's departure from the mean, for the laws and the figures.
    """
    population, slices = solution.population, solution.robust.slices
    if population is None or not population.differs:
        return parts
    columns = np.moveaxis(population.spread, 2, 0)  # each is one independent error
    moves = [{name: Z_95 * column[:, at] for name, at in slices.items()} for column in columns]
    parts = widen(parts, moves)
    for name, at in slices.items():
        departures = population.departures[..., at]
        if departures.any():
            part = parts[name].with_more_spread(population.spread[:, at])
            parts[name] = replace(part, departures=departures)
    return parts


def force_beyond(selection: Selection, cutoff: float, variances: Floats) -> Fitted | None:
    """Bound the pair force beyond the final `cutoff`, where the fit takes it to be zero.

    The `selection` of the model fitted a coarse force out to a larger radius. That is refitted with
    the noise's `variances`, and returned with its estimate set to zero and its error band kept. The
    result is None if the selection looked no further than the cutoff.
    """
    equations = selection.equations.only(selection.best.ranges)
    coarse = equations.terms[0]
    assert isinstance(coarse, Radial)
    if cutoff >= coarse.cutoff:
        return None
    part = smoothed(equations, variances, rough=True)[0]
    return replace(part, coefficients=np.zeros_like(part.centre), score=None, information=None)
