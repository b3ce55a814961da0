"""Simulations that were stopped and started: steps that repeat, go back, or leave their grid."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import nearest_images
from pairlearn.readers.linking.clock import commonest, stretches
from pairlearn.readers.shared.sightings import Sightings, numbered
from pairlearn.readers.shared.wording import counted

Run = list[int]  # frames, by their place in the file


def split_runs(rows: Sightings) -> Sightings:
    """Each unbroken run as a trajectory, with every frame once."""
    if rows.sizes is None:
        return rows
    sizes = rows.sizes[rows.sizes > 0]
    start = np.append(0, np.cumsum(sizes))
    clock = rows.clock[start[:-1]]
    # A loop of short runs writes every frame twice. Other equal steps were never set.
    equal = np.flatnonzero(np.diff(clock) == 0)
    if 3 * len(equal) > len(clock) and not (
        np.ptp(clock) and _same(rows, start, *equal[0] + [0, 1])
    ):
        rows.notes.append("The steps do not tell the frames apart, so their order does.")
        rows.frame = np.repeat(np.arange(len(sizes)), sizes)
        return rows
    runs = _runs(rows, start, clock)
    if repeated := len(clock) - sum(map(len, runs)):
        rows.notes.append(f"Skipped {counted(repeated, 'frame')} that a restart wrote again.")
    if len(runs) > 1:
        rows.notes.append(f"The steps start again {counted(len(runs) - 1, 'time')}.")
    if rows.frame is not None:
        times = clock if rows.time is None else rows.time[start[:-1]]
        runs = _on_the_grid(runs, clock, times, rows.notes)
    if len(runs[0]) == len(clock):
        return rows
    run_of_frame = np.full(len(clock), -1)
    for number, run in enumerate(runs):
        run_of_frame[run] = number
    rows.trajectory = numbered(len(runs), np.repeat(run_of_frame, sizes))
    return rows.take(np.flatnonzero(rows.trajectory.codes >= 0))


def _runs(rows: Sightings, start: np.ndarray, clock: Floats) -> list[Run]:
    runs = [[0]]
    for frame in range(1, len(clock)):
        run = runs[-1]
        if clock[frame] <= clock[run[-1]]:
            at = bisect_left(run, clock[frame], key=clock.__getitem__)
            resumed = clock[run[at]] == clock[frame] and _same(rows, start, run[at], frame)
            if resumed and at == 0 and len(run) > 1 and frame + 1 < len(clock):
                resumed = _same(rows, start, run[1], frame + 1)  # two runs may only start alike
            if resumed:
                del run[at:]
            else:
                runs.append(run := [])
        run.append(frame)
    return runs


def _same(rows: Sightings, start: np.ndarray, one: int, other: int) -> bool:
    """Whether two frames hold the same positions, but for order, wrapping and rounding."""
    first, second = (
        start[frame] + np.argsort(rows.track.codes[start[frame] : start[frame + 1]])
        for frame in (one, other)
    )
    if not np.array_equal(rows.track.codes[first], rows.track.codes[second]):
        return False
    apart = nearest_images(rows.positions[first] - rows.positions[second], rows.box_at(first))
    return not (np.abs(apart) > 1e-6 * np.abs(np.nan_to_num(rows.positions[first])).max()).any()


def _on_the_grid(runs: list[Run], clock: Floats, times: Floats, notes: list[str]) -> list[Run]:
    """Cut the runs where a minimiser stopped: a frame is off the grid, or the time is reset."""
    intervals = [np.diff(clock[run]) for run in runs]
    if not len(every := np.concatenate(intervals)):
        return runs
    spacing, pieces = commonest(every), list[Run]()
    for run, part in zip(runs, intervals, strict=True):
        off_grid = (part % spacing != 0) & (stretches(part) < 3)
        cuts = np.flatnonzero(off_grid | (np.diff(times[run]) < 0)) + 1
        pieces += [run[first:stop] for first, stop in pairwise([0, *cuts, len(run)])]
    odd, regular = len(pieces) - len(runs), int((every == spacing).sum())
    if not 0 < odd <= min(max(2, regular / 10), regular - 1):
        return runs
    note = (
        f"The clock breaks {counted(odd, 'time')}, as after a minimisation: no step spans a break"
    )
    if 1 < len(pieces[0]) < min(len(runs[0]), len(clock) / 3):
        note += f", and the {len(pieces.pop(0))} frames before the first are skipped"
    elif 1 < len(pieces[0]) < len(runs[0]):
        note += "; delete the frames before the first if those are the minimiser's"
    notes.append(note + ".")
    return [piece for piece in pieces if len(piece) > 1] or runs
