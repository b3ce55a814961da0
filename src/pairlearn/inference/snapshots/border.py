"""Finding the edge of snapshots: a container's wall, or the edge of a picture.

The density jumps at either, which would pass for a force. So every test function is multiplied by
a weight that fades to zero at the outline. This is score matching for a truncated density (Liu,
Kanamori and Williams, arXiv:1910.03834). Snapshots are taken for a picture unless their number of
particles is mostly the same from one frame to the next.
"""

import numpy as np

from pairlearn.model.edge import Edge
from pairlearn.model.frames import Frames
from pairlearn.model.orientation import angle_of
from pairlearn.model.outline import Outline

_CLOSED = 0.5  # of the frames of a container have as many particles as the frame before
# The next two are in units of the spacing between particles.
_NARROW = 0.35  # the width of the fade in a container, where a wide fade would hide the wall
_MARGIN = 0.6  # nearer the edge of a picture, a neighbour that is out of sight may be in contact
_FEWEST_INSIDE = 0.3  # of the rows keep some weight, however far a force reaches
_AT_WALL = 0.002  # of the rows: if fewer lie within the fade, the crowd thins out without a wall


def edge_of_snapshots(frames: Frames, spacing: float) -> Edge | None:
    """The outline of the picture or container, with a weight that fades to zero towards it.

    The density jumps there, which would otherwise pass for a force. Frames that mostly keep their
    number of particles are taken for a closed container. Others are pictures, which also lose a
    margin where neighbours are out of sight. Widths are in units of the particles' `spacing`. The
    result is None if every axis is periodic.
    """
    x, box = frames.positions, frames.box[0]
    if box.all():
        return None
    outline = Outline.around(x, box, angle_of(x, box))
    if frames.n_frames > 1 and np.mean(np.diff(frames.sizes) == 0) >= _CLOSED:
        return Edge(outline, margin=0.0, width=_NARROW * spacing, is_open=False)
    # Pictures may differ in size. A frame's own outline lies inside its picture already, so half
    # the margin is enough there.
    own = Edge(outline, margin=_MARGIN * spacing / 2, width=spacing, per_frame=True)
    weights, _ = own.weights(frames)
    if np.mean(weights > 0) > _FEWEST_INSIDE:
        return own
    return Edge(outline, margin=_MARGIN * spacing, width=spacing)


def with_margin_for(edge: Edge, frames: Frames, force_range: float) -> Edge:
    """Widen the margin of a picture's `edge`, so that the fitted particles see their neighbours.

    Neighbours that are out of sight weaken the fitted force. So the weight should reach a half only
    at the depth `force_range`. But it must do so for a fair part of the rows of the `frames`.
    """
    if not edge.is_open:
        return edge
    deepest = np.quantile(edge.depth(frames).value, 1 - _FEWEST_INSIDE)
    margin = min(force_range, deepest) - edge.width / 2
    return edge._replace(margin=max(float(margin), edge.margin))


def thins_out(edge: Edge, frames: Frames) -> bool:
    """Whether hardly any rows come near the `edge`, so that the density has no jump there."""
    return bool(np.mean(edge.depth(frames).value < edge.width) < _AT_WALL)


def edge_of_tiles(tiles: Frames, whole: Frames, rim: float) -> Edge:
    """The edge of `tiles` cut from the frames `whole`, each with a `rim` of neighbours."""
    angle = angle_of(whole.positions, whole.box[0])
    outline = Outline.around(tiles.positions, tiles.box[0], angle)
    return Edge(outline, margin=rim, per_frame=True)
