"""What one share of the data contributes to a fit to tracks. Contributions add."""

from dataclasses import dataclass

import numpy as np

from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.replicates import ReplicateNoise
from pairlearn.inference.noise.tracks import TrackSums
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.trajectories import name_of_row

NAMED = 5  # the report names only the first few faults of each kind


@dataclass(frozen=True)
class Contribution:
    grouped: GroupedEquations
    bad_steps: int = 0
    false_detections: int = 0
    stuck_tracks: int = 0
    first_bad: tuple[str, ...] = ()  # as the user's data call their tracks and frames
    first_stuck: tuple[str, ...] = ()
    tracks: TrackSums | None = None  # None for the paper's estimator
    noise: ReplicateNoise | None = None  # None for that too, and if there is only one replicate

    @classmethod
    def of(
        cls, share: Share, grouped: GroupedEquations, faults: Faults, response: Floats
    ) -> "Contribution":
        """Bundle the normal equations of one `share` (such as a file) with a record of its faults.

        The `faults` are outlying steps, false detections and stuck particles, by their rows in the
        share. They are counted, and the first few are named for the report. `response` holds the
        sums from which each track's strength follows.
        """
        stuck = _stuck_tracks(share, faults)
        return cls(
            grouped=grouped,
            bad_steps=len(faults.bad),
            false_detections=len(faults.false),
            stuck_tracks=len(stuck),
            first_bad=_first_bad_steps(share, faults),
            first_stuck=stuck[:NAMED],
            tracks=TrackSums.of(share, faults, grouped.total.scheme.order, response),
        )

    @property
    def equations(self) -> NormalEquations:
        """The normal equations of all the groups together."""
        return self.grouped.total

    def __add__(self, other: "Contribution") -> "Contribution":
        """Join two parts of the data: add their equations and counts, and keep the first names."""
        tracks = None
        if self.tracks and other.tracks:
            tracks = self.tracks.followed_by(other.tracks)
        return Contribution(
            grouped=self.grouped + other.grouped,
            bad_steps=self.bad_steps + other.bad_steps,
            false_detections=self.false_detections + other.false_detections,
            stuck_tracks=self.stuck_tracks + other.stuck_tracks,
            first_bad=(self.first_bad + other.first_bad)[:NAMED],
            first_stuck=(self.first_stuck + other.first_stuck)[:NAMED],
            tracks=tracks,
            noise=self.noise + other.noise if self.noise and other.noise else None,
        )


def faults_in_share(faults: Faults, share_row: Integers, share: Share) -> Faults:
    """Renumber tracking `faults` that were found in some of the rows of a `share` of the data.

    The faults are outlying (bad) steps, false detections with their repaired positions, and stuck
    particles. `share_row` gives the row (sighting) of the share that each examined row came from.
    """
    stuck = None
    if faults.stuck is not None:
        stuck = np.zeros(share.frames.n_rows, bool)
        stuck[share_row] = faults.stuck
    false = share_row[faults.false].astype(int)
    order = np.argsort(false)
    bad = np.sort(share_row[faults.bad]).astype(int)
    return Faults(bad, false[order], faults.repaired[order], stuck)


def _first_bad_steps(share: Share, faults: Faults) -> tuple[str, ...]:
    """Name the first few outlying steps for the report, by the user's own tracks and frames.

    A false detection spoils the steps to it and from it. These are named once, by its frame.
    """
    names = []
    for row in np.setdiff1d(faults.bad, faults.false)[:NAMED]:
        next_row = share.frames.successor[row]
        track, frame = name_of_row(share.data, row)
        _, next_frame = name_of_row(share.data, next_row)
        if next_row in faults.false:
            names.append(f"{track} in frame {next_frame}")
        else:
            names.append(f"{track} from frame {frame} to {next_frame}")
    return tuple(names)


def _stuck_tracks(share: Share, faults: Faults) -> tuple[str, ...]:
    """Name each track that is ever stuck, with the frame in which it first is."""
    if faults.stuck is None:
        return ()
    stuck_rows = np.flatnonzero(faults.stuck)
    # A spell of being stuck begins at a stuck row that follows no other stuck row.
    first_rows = np.setdiff1d(stuck_rows, share.frames.successor[stuck_rows])
    names: dict[str, str] = {}
    for row in first_rows:
        track, frame = name_of_row(share.data, row)
        names.setdefault(track, f"{track} from frame {frame}")
    return tuple(names.values())
