"""Finding the edge of the picture in tracks: the sides of the outline at which tracks break off.

Two things go unseen at such an edge: the neighbours outside, and the steps that leave. A particle
well inside suffers from neither, so only those particles are fitted. All remain neighbours.

The test is Poisson's likelihood ratio. If n tracks end close to the outline, where the rate further
inside predicts m, then the evidence for an edge is n ln(n / m) − n + m.
"""

import numpy as np

from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.edge import Edge
from pairlearn.model.frames import Frames
from pairlearn.model.orientation import angle_of, to_turned_axes
from pairlearn.model.outline import Outline
from pairlearn.model.terms.radial import Radial

_FEWEST_LOST = 8  # tracks must end within the data, to show an edge
_SD_OVER_MEDIAN = 1.48  # the sd of a normal variable, over the median of its absolute value
# The next two are depths, in units of the sd of a step along one axis.
_CLOSE = 1.5  # from here, many particles leave the picture in one step
_SAFE = 4.0  # from here, practically none do
_EXCESS = 2.0  # at an edge, tracks end at least so many times as often as they do inside
# A side is a wall if so many rows were close to it, and under this part of them were lost.
_FEWEST_AT_WALL, _LOST_AT_WALL = 100, 0.03
# The part of the pair force's square that must lie within the margin. It is nearly all, because the
# neighbours outside all pull the same way, and so a weak tail adds up.
_FORCE_SEEN = 0.99
# This fraction of the rows must still be fitted, however far a force reaches. It is small, because
# the visible neighbours screen the hidden ones, and the bias from that soon outweighs the noise.
_FEWEST_INSIDE = 0.18
_MOST_POINTS = 20_000  # enough to tell how many do
_ALIKE = 0.3  # a margin that changes by less of itself is not worth another fit


def edge_of(frames: Frames) -> Edge | None:
    """Find the border of the camera's view, as the sides of the data at which tracks break off.

    The border is sought on the convex outline of all the positions. A Poisson likelihood ratio
    tests whether more tracks end close to the outline than the rate further inside predicts. Sides
    that particles often approach, but where few are lost, are walls, and are left out.

    Return the remaining sides, with a margin: the depth from which practically no particle leaves
    the view in one step. Return None if there is no evidence of such a border.
    """
    has_next_frame = np.repeat(frames.step > 0, frames.sizes)
    lost = has_next_frame & (frames.successor < 0)
    x, box = frames.positions, frames.box[0]
    if lost.sum() < _FEWEST_LOST or box.all() or frames.dim > 3:
        return None
    angle = angle_of(x, box)
    moved = np.abs(to_turned_axes(frames.increments()[frames.successor >= 0], angle))
    step_sd = float(_SD_OVER_MEDIAN * np.median(moved) or moved.mean())  # along one axis
    outline = Outline.around(x, box, angle)
    depth = outline.depth(x)
    close = has_next_frame & (depth.value < _CLOSE * step_sd)
    inner = has_next_frame & ~close

    # For each side: the rows close to it, the tracks that end there, and those that chance ends.
    rows = np.bincount(depth.side[close], minlength=2 * frames.dim)
    ended = np.bincount(depth.side[close & lost], minlength=2 * frames.dim)
    by_chance = rows * (lost[inner].sum() + 1) / (inner.sum() + 1)

    seen, expected = max(int(ended.sum()), 1), by_chance.sum() + 1
    evidence = seen * np.log(seen / expected) - seen + expected
    if seen < _EXCESS * expected or evidence < LEVEL:
        return None
    few_ended = ended < np.maximum(_EXCESS * by_chance, _LOST_AT_WALL * rows)
    is_wall = (rows > _FEWEST_AT_WALL) & few_ended
    open_faces = ~is_wall[outline.sides]
    return Edge(outline.only(open_faces), margin=_SAFE * step_sd) if open_faces.any() else None


def with_margin(
    edge: Edge, frames: Frames, pair: Fitted | None, span: int, old: Edge | None
) -> Edge | None:
    """Choose the width of the strip along the picture's border in which steps are not fitted.

    A particle in that strip may leave the picture, or feel neighbours that are out of sight, and
    either would bias the force. `edge` holds the border, as its `outline`, and a `margin` that is
    wide enough for one step. The new margin is wide enough for `span` successive steps, and for
    most of the range of the fitted `pair` force, if there is one. But it leaves at least the
    fraction `_FEWEST_INSIDE` of the positions in `frames` to be fitted.

    Return `edge` with the new margin. If that is not positive, or is close to the margin of `old`,
    which the previous fit used, return `old`, so that the fit need not be repeated.
    """
    # A random walk of n steps goes √n times as far as one step.
    margin = max(edge.margin * np.sqrt(span), range_of_bulk(pair))
    # The distance inside the border, for a sample of the positions.
    depth = edge.outline.depth(frames.positions[:: len(frames.kind) // _MOST_POINTS + 1]).value
    margin = float(min(margin, np.quantile(depth, 1 - _FEWEST_INSIDE)))
    if margin <= 0 or (old and abs(margin / old.margin - 1) < _ALIKE):
        return old
    return edge._replace(margin=margin)


def range_of_bulk(pair: Fitted | None) -> float:
    """The effective range of the fitted `pair` force, or 0 if no force is significant.

    Sum the squared force over all the observed pairs of particles. The range is the distance within
    which the fraction `_FORCE_SEEN` of that sum lies. Of a faint force, the tail that holds less
    than half a level of the evidence is left out too, since the data could not show its bias.
    """
    if pair is None or not isinstance(pair.term, Radial) or pair.log_bayes_factor <= LEVEL:
        return 0.0
    term, r = pair.term, pair.term.edges[1:]
    # The first Legendre coefficient is the mean of force / r over each interval of distance.
    force = term.pieces(pair.coefficients)[..., 0] * r
    within = np.cumsum(np.sum(term.pairs(pair.tally) * force**2, axis=(0, 1)))
    fraction = min(_FORCE_SEEN, 1 - LEVEL / 2 / pair.log_bayes_factor)
    return float(r[within.searchsorted(fraction * within[-1])])
