"""How a column of labels divides the rows, as far as the data can show it."""

from enum import Enum

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.readers.shared.continuity import SAMPLE, Links, first_links, links_of, roughness
from pairlearn.readers.shared.sightings import Labels, Sightings, is_constant_within, ranked

# The fewest particles in an average frame of a film: a pair for tracks, and a crowd for detections.
_FEWEST_TRACKED = 1.5
_FEWEST_DETECTED = 10
_FEWEST_IN_A_BLOCK = 3
_COMPARED_SETS = 6  # The places of so many of the largest sets are compared,
_COMPARED_ROWS = 6000  # in about so many rows.
_RARE = 0.02  # A stray label has at most this share of the rows of the commonest.
_SIGNIFICANT = 4  # standard errors


class Division(Enum):
    """Each value completes a sentence that begins with the column's name."""

    NONE = "has one value"
    BY_FRAME = "has a value for each frame"
    ALONG_TRACKS = "changes along the tracks"
    STRAYS = "is the same along each track but for a few rows, which may be mistyped or blank"
    PHASES = "labels stretches of time, through which the tracks go on"
    RESTARTS = "labels sets in which the ids start again"
    WHOLE_FRAMES = "labels whole frames or films"
    SINGLES = "labels single particles, or a few"
    SIDE_BY_SIDE = "labels sets that lie side by side"
    OVERLAPPING = "labels sets that cover the same ground"
    TOGETHER = "labels sets whose particles keep clear of one another, as in one space"
    APART = "labels sets that cover the same ground but ignore one another"


class Divider:
    """Tests columns of labels on some `tracks`, within the films that those already have."""

    def __init__(self, tracks: Sightings) -> None:
        self.tracks = tracks
        self.frame = tracks.frame_codes()
        self.has_ids = tracks.known_by == "id"
        self.is_timed = tracks.has_several_frames()
        self.has_tracks = self.has_ids and self.is_timed
        # Rows with no id are one particle, unless they share frames.
        is_linked = self.has_ids or first_links(tracks) is not None
        self.sample = _some_whole_tracks(tracks) if is_linked else np.arange(0)
        self.links = self._links_within(0)

    def division(self, labels: Labels) -> Division:
        if not labels.varies():
            return Division.NONE
        if self.is_timed and is_constant_within(self.tracks.clock, labels.codes):
            return Division.BY_FRAME
        frames = len(ranked(self.frame * len(labels.names) + labels.codes)[0])
        shares_frames = frames > self.frame.max() + 1
        if (hops := self._hops(labels)).any():
            return self._by_hops(labels, hops, shares_frames)
        if not shares_frames:
            return Division.WHOLE_FRAMES
        return Division.SINGLES if self._are_few(labels, frames) else self._by_places(labels)

    def doubles(self, labels: Labels | None = None) -> float:
        """The share of the rows whose id is already in their frame, and in their set."""
        links = self.links if labels is None else self._links_within(labels.codes[self.sample])
        return np.count_nonzero(self._twice(links)) / max(len(self.sample), 1)

    def could_be_films(self, labels: Labels) -> bool:
        """For sets that keep apart the rows which share an id and a frame."""
        if self.is_timed:  # An id is anywhere in another film, but a daughter cell is nearby.
            return roughness(self.tracks.positions, self._across(labels)) > 0.25
        # Some id is in most pictures. A measurement with many values separates ids by chance.
        return len(labels.in_use()) <= 2 * np.bincount(ranked(self.tracks.particle)[1]).max()

    def _by_hops(self, labels: Labels, hops: np.ndarray, shares_frames: bool) -> Division:
        """For labels that change along some links of the tracks, which are the `hops`."""
        if self._twice(self.links)[hops].mean() > 0.1 or self._leaps_between(labels):
            return Division.RESTARTS
        sizes = np.bincount(labels.codes)
        is_common = sizes > _RARE * sizes.max()
        before, after = (is_common[labels.codes[rows]] for rows in self._across(labels))
        if shares_frames and is_common.sum() > 1 and not (before & after).any():
            return Division.STRAYS
        # A track that never returns to a label hops fewer times than it has labels.
        visits = self.tracks.particle[self.sample] * len(labels.names) + labels.codes[self.sample]
        returns = hops.sum() >= len(np.unique(visits))
        return Division.ALONG_TRACKS if returns or shares_frames else Division.PHASES

    def _are_few(self, labels: Labels, frames: int) -> bool:
        """Whether the sets, which have so many `frames` in all, are too small to be films."""
        rows, sets = len(self.frame), len(labels.in_use())
        if self.has_tracks:
            return rows < _FEWEST_TRACKED * frames
        if runs(labels.codes) > sets:
            return rows < _FEWEST_DETECTED * frames
        # Rows that stand together may be a sparse film, or a small picture.
        return rows < (_FEWEST_DETECTED if self.is_timed else _FEWEST_IN_A_BLOCK) * sets

    def _leaps_between(self, labels: Labels) -> bool:
        """From one film to another an id leaps. From one chamber to the next an animal walks."""
        positions, within = self.tracks.positions, self._links_within(labels.codes[self.sample])
        return 3 * roughness(positions, within) < roughness(positions, self._across(labels))

    def _across(self, labels: Labels) -> Links:
        hops = self._hops(labels)
        return Links(self.links.earlier[hops], self.links.later[hops])

    def _links_within(self, codes: np.ndarray | int) -> Links:
        track = self.tracks.particle[self.sample].astype(np.int64) * (np.max(codes, initial=0) + 1)
        links = links_of(track + codes, self.tracks.clock[self.sample])
        return Links(self.sample[links.earlier], self.sample[links.later])

    def _hops(self, labels: Labels) -> np.ndarray:
        """For each link, whether the label changes along it."""
        return labels.codes[self.links.earlier] != labels.codes[self.links.later]

    def _twice(self, links: Links) -> np.ndarray:
        """For each link, whether it joins two rows of one frame."""
        return self.tracks.clock[links.earlier] == self.tracks.clock[links.later]

    def _by_places(self, labels: Labels) -> Division:
        """Compare the close pairs within a set with those that join two sets.

        Particles of separate samples ignore one another, so the distances between them are those
        of an ideal gas, whatever happens within each sample.
        """
        rows = self._some_whole_frames(labels)
        positions, sets = self.tracks.positions[rows], labels.codes[rows]
        positions = positions[:, np.ptp(positions, axis=0) > 0]
        if not positions.size or not _overlap(positions, sets):
            return Division.SIDE_BY_SIDE
        particle = self.tracks.particle[rows] if self.has_tracks else rows
        if self.is_timed and not self.has_ids:
            particle = _by_place_in_the_film(positions, self.frame[rows], sets)
        return _by_close_pairs(positions, self.frame[rows], sets, ranked(particle)[1])

    def _some_whole_frames(self, labels: Labels) -> np.ndarray:
        """Rows of the largest sets, from frames throughout the data or from the middle of one."""
        largest = np.argsort(-np.bincount(labels.codes), kind="stable")[:_COMPARED_SETS]
        rows = np.flatnonzero(np.isin(labels.codes, largest))
        rows = rows[ranked(self.frame[rows])[1] % (len(rows) // _COMPARED_ROWS + 1) == 0]
        if len(rows) > 2 * _COMPARED_ROWS:
            positions = self.tracks.positions[rows]
            distances = np.abs(positions - np.median(positions, axis=0)).max(axis=1)
            rows = rows[distances <= np.partition(distances, _COMPARED_ROWS)[_COMPARED_ROWS]]
        return rows


def runs(codes: np.ndarray) -> int:
    """The number of unbroken runs of one value."""
    return 1 + int(np.count_nonzero(codes[1:] != codes[:-1]))


def _some_whole_tracks(rows: Sightings) -> np.ndarray:
    """A sample of rows. The table's first rows would not do, since a label may change later."""
    ids = np.flatnonzero(np.bincount(rows.track.codes))
    stride = min(len(rows.clock) // SAMPLE, len(ids) // 10) + 1
    return np.flatnonzero(np.isin(rows.track.codes, ids[::stride]))


def _overlap(positions: Floats, sets: np.ndarray) -> bool:
    """Whether a quarter of some set lies within the bounding box of another."""
    members = [positions[sets == code] for code in np.unique(sets)]
    return any(
        ((other.min(axis=0) <= one) & (one <= other.max(axis=0))).all(axis=1).mean() > 0.25
        for one in members
        for other in members
        if one is not other
    )


def _by_place_in_the_film(positions: Floats, frame: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """A stand-in for the ids of detections: the set, and the cell of a grid that holds the row.

    Slow particles show the same pairs in every frame, which must not count as new evidence. The
    grid has about as many cells as a frame has particles.
    """
    cells = np.ceil((len(frame) / len(np.unique(frame))) ** (1 / positions.shape[1]))
    indices = np.floor(cells * (positions - positions.min(axis=0)) / np.ptp(positions, axis=0))
    return np.unique(np.column_stack([sets, indices]), axis=0, return_inverse=True)[1].ravel()


def _by_close_pairs(
    positions: Floats, frame: np.ndarray, sets: np.ndarray, particle: np.ndarray
) -> Division:
    """Of the pairs within a distance R, an ideal gas has the share 2⁻ᵈ within R / 2."""
    from scipy.spatial import KDTree

    # Further coordinates keep the frames apart, and then the sets.
    far = 10 * np.ptp(positions, axis=0).sum()
    points = np.column_stack([positions, far * ranked(frame)[1]])
    own = np.column_stack([points, far * sets])
    spacing = np.median(KDTree(own).query(own, k=2)[0][:, 1])
    if not 0 < spacing < far:
        return Division.OVERLAPPING
    tree = KDTree(points)
    while tree.count_neighbors(tree, 2 * spacing) > 200 * len(points):  # tight clusters
        if (spacing := spacing / 2) < 1e-9 * far:
            return Division.OVERLAPPING
    one, other = tree.query_pairs(2 * spacing, output_type="ndarray").T
    distance = np.linalg.norm(positions[one] - positions[other], axis=1)
    pair = np.minimum(particle[one], particle[other]) * len(particle)
    pair += np.maximum(particle[one], particle[other])
    ideal = 0.5 ** positions.shape[1]

    def closeness(among: np.ndarray, reach: float) -> tuple[float, float]:
        """That share over the ideal one, and its error. A pair of tracks counts once."""
        among = among & (distance <= reach)
        if not among.any():
            return 1.0, np.inf
        error = np.sqrt((1 - ideal) / ideal / len(np.unique(pair[among])))
        return float(np.mean(distance[among] <= reach / 2) / ideal), error

    same, verdict = sets[one] == sets[other], Division.OVERLAPPING
    for reach in spacing * np.array([2, 1.4, 1, 0.7, 0.5, 0.25]):
        within, within_error = closeness(same, reach)
        across, across_error = closeness(~same, reach)
        if 1 - across > max(0.5, _SIGNIFICANT * across_error):
            return Division.TOGETHER
        differ = abs(within - across) > max(
            0.4, _SIGNIFICANT * np.hypot(within_error, across_error)
        )
        if differ and abs(across - 1) < 0.3:
            verdict = Division.APART
    return verdict
