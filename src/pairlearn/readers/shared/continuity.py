"""The test of a reading against the data: the right columns and axes give continuous tracks."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.readers.shared.sightings import Sightings, ranked

SAMPLE = 50_000  # rows on which a reading is tested
NO_TRACK = ("", "-1", "None", "nan", "NaN")  # ids that most often mark a row that is in no track
RENUMBERED = "numbers the particles anew in each frame"


class Links(NamedTuple):
    """Pairs of rows that follow one another in a track."""

    earlier: Integers
    later: Integers

    def steps(self, values: Floats) -> Floats:
        return _distances(values[self.later], values[self.earlier])

    def starts(self) -> Integers:
        """The first row of each track."""
        return np.setdiff1d(self.earlier, self.later)


def links_of(track: np.ndarray, clock: np.ndarray) -> Links:
    order = np.lexsort((clock, track))
    linked = track[order[1:]] == track[order[:-1]]
    return Links(order[:-1][linked], order[1:][linked])


def first_links(rows: Sightings) -> Links | None:
    """The links among the first rows, or None if many ids are twice in a frame."""
    clock = rows.clock[:SAMPLE]
    links = links_of(rows.particle[:SAMPLE], clock)
    twice = np.count_nonzero(clock[links.earlier] == clock[links.later])
    return None if 4 * twice > len(links.earlier) else links


def lengths(vectors: Floats) -> Floats:
    return np.abs(vectors) if vectors.ndim == 1 else np.abs(vectors).sum(axis=1)


def roughness(values: Floats, links: Links) -> float:
    """The mean step over the mean distance between rows picked at random.

    It is near 0 for the positions of well-sampled tracks, and near 1 if the links mean nothing.
    """
    steps = _moves(links.steps(values))
    apart = _moves(_distances(values, values[np.random.default_rng(0).permutation(len(values))]))
    return float(steps.mean() / apart.mean()) if len(steps) and len(apart) else np.inf


def is_continuous(values: Floats, links: Links) -> bool:
    """Steps are short beside the spread of the positions, and few are far longer than the rest."""
    if roughness(values, links) > 0.5:
        return False
    typical, long = np.quantile(_moves(links.steps(values)), [0.5, 0.9])
    return bool(long < 10 * typical)


def is_renumbered(rows: Sightings) -> bool:
    """Whether the ids are given out anew in each frame, as a segmenter's labels are.

    Such an id strays: it leaps far across the region, past a much nearer particle. So does a true
    id in frames that are far apart in time. It is therefore disbelieved only if the particles
    visibly stay where they were, or if it counts through each frame.
    """
    is_seen = np.isfinite(rows.positions[:SAMPLE]).all(axis=1) & np.isfinite(rows.clock[:SAMPLE])
    first = rows.take(np.flatnonzero(is_seen))
    positions, links = first.positions, first_links(first)
    if links is None or len(links.later) < 20:
        return False
    steps = np.linalg.norm(positions[links.later] - positions[links.earlier], axis=1)
    is_far = steps > 0.4 * np.linalg.norm(positions.std(axis=0))
    if is_far.mean() <= 0.02:
        return False
    from scipy.spatial import KDTree

    frame = first.frame_codes()
    apart = 10 * np.ptp(positions, axis=0).sum()  # A further coordinate keeps the frames apart.
    tree = KDTree(np.column_stack([positions, apart * frame]))
    nearest = tree.query(np.column_stack([positions[links.earlier], apart * frame[links.later]]))[0]
    strays = is_far & (steps > 3 * nearest)
    spacing = np.median(tree.query(tree.data, k=2)[0][:, 1])
    # The share of strays whose own particle is still in sight, which a stray position's is not.
    swaps = np.mean(strays & (nearest < spacing / 3))
    if swaps > 0.6:
        return True
    return bool((swaps > 0.02 or strays.mean() > 0.25) and _counts_through_frames(first, frame))


def _counts_through_frames(rows: Sightings, frame: Integers) -> bool:
    """Whether the ids follow an axis, as in a raster scan, or leave no gap where particles go."""
    ids, sizes = ranked(rows.track.codes)[1], np.bincount(frame)
    highest = np.zeros(len(sizes), int)
    np.maximum.at(highest, frame, ids)
    if np.mean(highest + 1 == sizes) > 0.9 and np.count_nonzero(np.diff(sizes) < 0) > 2:
        return True

    if rows.positions.shape[1] == 1:  # On a line, particles that cannot pass keep their order.
        return False

    def ranks(values: np.ndarray) -> Floats:
        """The rank of each value within its frame, less the mean rank."""
        order, within = np.lexsort((values, frame)), np.empty(len(frame))
        within[order] = np.arange(len(frame)) - np.repeat(np.cumsum(sizes) - (sizes + 1) / 2, sizes)
        return within

    by_id = ranks(ids)  # The test is Spearman's correlation, pooled over the frames.
    return any(abs(by_id @ ranks(axis)) > 0.97 * (by_id @ by_id) for axis in rows.positions.T)


def _distances(one: Floats, other: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # infinities may mark what was not seen
        return lengths(one - other)


def _moves(distances: Floats) -> Floats:
    return distances[np.isfinite(distances) & (distances > 0)]
