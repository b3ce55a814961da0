"""Cutting frames into patches whose lists of neighbours fit in memory.

A patch is a few small frames, or one tile of a large frame. A tile has a rim of particles that
belong to other tiles and serve only as neighbours, as in a domain decomposition. So a sum over the
patches' own rows equals the sum over the whole frames.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames, snapshots
from pairlearn.model.neighbours import batches
from pairlearn.model.orientation import angle_of, to_camera_axes, to_turned_axes

_BATCH_ROWS = 1024  # in a patch of small frames: its arrays then fit in the processor's cache
_EXTENT_POINTS = 4000  # enough to find the longest axis of a tile


class Patch(NamedTuple):
    frames: Frames
    rows: Integers  # the number of each row in the frames that were cut up
    own: np.ndarray  # True for the patch's own rows, and False for those of its rim


class _Tile(NamedTuple):
    positions: Floats  # in the axes of the data
    rows: Integers
    own: np.ndarray
    box: Floats


def patches(frames: Frames, reach: float, largest: int = 8000) -> Iterator[Patch]:
    """Cut the `frames` into patches small enough for their lists of neighbours to fit in memory.

    A patch is a few small frames, or a tile of a frame with more than `largest` particles, cut
    along the data's own axes. Each particle is marked as `own` in exactly one patch. A tile also
    holds the particles within `reach` of it, which serve only as neighbours.
    """
    large = np.flatnonzero(frames.sizes > largest)
    cuts = np.unique(np.r_[batches(frames, min(_BATCH_ROWS, largest)), large, large + 1])
    angle = angle_of(frames.positions, frames.box[0]) if len(large) else 0.0
    for first, stop in pairwise(cuts):
        rows = np.arange(frames.start[first], frames.start[stop])
        own = np.ones(len(rows), bool)
        if frames.sizes[first] <= largest:
            yield Patch(frames.stills(first, stop), rows, own)
            continue
        whole = _Tile(to_turned_axes(frames.positions[rows], angle), rows, own, frames.box[first])
        for tile in _halved(whole, reach, largest):
            x = to_camera_axes(tile.positions, angle)
            columns = {name: values[tile.rows] for name, values in frames.columns.items()}
            part = snapshots(x[None], frames.kind[tile.rows], tile.box).with_columns(**columns)
            yield Patch(part, tile.rows, tile.own)


def _halved(tile: _Tile, reach: float, largest: int) -> Iterator[_Tile]:
    """Halve a frame's `tile` across its longest axis, until no part owns over `largest` particles.

    Each part also keeps a rim of the particles within `reach` of the cut, as neighbours that it
    does not own. A periodic axis is opened before it is cut.
    """
    count = tile.own.sum()
    extents = np.ptp(tile.positions[tile.own][:: count // _EXTENT_POINTS + 1], axis=0)
    axis = int(np.argmax(np.where(tile.box > 0, tile.box, extents)))
    if count <= largest or not extents[axis]:
        yield tile
        return
    x, rows, own, box = _opened(tile, axis, reach) if tile.box[axis] else tile
    along = x[:, axis]
    cut = np.median(along[own])
    is_low = along < cut
    if not is_low[own].any():  # over half of the rows lie at the lowest coordinate
        is_low = along <= cut
    for half, with_rim in ((is_low, along <= cut + reach), (~is_low, along >= cut - reach)):
        part = _Tile(x[with_rim], rows[with_rim], (own & half)[with_rim], box)
        yield from _halved(part, reach, largest)


def _opened(tile: _Tile, axis: int, reach: float) -> _Tile:
    """The `tile` of a frame with its periodic `axis` made open, so that it can be cut.

    The particles within `reach` of either end get periodic images beyond the other end. The images
    serve only as neighbours, so they are not marked as the tile's `own`.
    """
    period = tile.box[axis]
    along = tile.positions[:, axis] % period
    near_start, near_end = np.flatnonzero(along < reach), np.flatnonzero(along > period - reach)
    taken = np.concatenate([np.arange(len(along)), near_start, near_end])
    x = tile.positions[taken]
    x[:, axis] = np.concatenate([along, along[near_start] + period, along[near_end] - period])
    own = np.pad(tile.own, (0, len(taken) - len(along)))
    box = tile.box.copy()
    box[axis] = 0
    return _Tile(x, tile.rows[taken], own, box)
