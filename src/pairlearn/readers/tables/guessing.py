"""A --columns for a table whose names say too little. It is shown, never applied.

Nothing is suggested unless it gives continuous tracks on the table's first rows.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, product
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.continuity import (
    SAMPLE,
    Links,
    is_continuous,
    is_renumbered,
    links_of,
    roughness,
)
from pairlearn.readers.shared.options import (
    AXES,
    CORNER,
    DATES,
    DEGREES,
    FILMS,
    GROUPS,
    PLACES,
    ROLES,
    SIZES,
)
from pairlearn.readers.shared.sightings import Labels, Sightings
from pairlearn.readers.tables.dates import DAY, is_stamp, seconds_of
from pairlearn.readers.tables.divisions import runs
from pairlearn.readers.tables.naming import DERIVED, could_be
from pairlearn.readers.tables.places import are_corners, are_sizes, could_be_degrees
from pairlearn.readers.tables.questions import Question, answer
from pairlearn.readers.tables.table import Table
from pairlearn.readers.tables.values import as_labels, numbers_of

MOST_COLUMNS = 60


class Column(NamedTuple):
    values: Floats  # NaN throughout, if they are text
    rank: np.ndarray  # of each value among the distinct ones
    distinct: int
    whole: bool  # whole numbers or text, which could be labels
    stamped: bool = False  # dates or times of day


class Reading(NamedTuple):
    roles: dict[str, int]
    links: Links


def guess_columns(table: Table, known: dict[str, int]) -> dict[str, int] | None:
    width = len(table.names)
    rows = [row[:width] for row in table.sample(SAMPLE) if len(row) >= width]
    if not rows:
        return None
    places = {*range(min(width, MOST_COLUMNS)), *known.values()}
    columns = {place: _column([row[place] for row in rows]) for place in sorted(places)}
    free = [place for place in columns if place not in known.values()]
    for readings in _readings(columns, free, known):
        scored = []
        for roles, links in readings:
            rest = [place for place in free if place not in roles.values()]
            place = {role: known[role] for role in (*DEGREES, *AXES) if role in known}
            if not place.keys() & {"x", "longitude"}:
                place = _place(table, columns, rest + list(place.values()), roles, links)
            positions = _stacked(columns, [place[one] for one in (*DEGREES, *AXES) if one in place])
            if place and _gives_tracks(columns, roles, positions, links, known):
                # A count of the points in each track links them too, but loses who met whom.
                starts = len(np.unique(columns[roles["frame"]].rank[links.starts()]))
                score = (round(roughness(positions, links), 3), -len(links.earlier), -starts)
                scored.append((score, roles | place, could_be_degrees(positions, links)))
        if scored:
            _, guess, creeps = min(scored, key=itemgetter(0))
            guess = _with_clocks(guess, columns, free, known)
            guess = {role: guess[role] for role in ROLES if role in guess}
            for role in GROUPS:  # one that is found by its name is tested, so it is not advised
                if role in guess and could_be(role, table.names[guess[role]]):
                    del guess[role]
            if creeps and "x" in guess and "x" not in known:
                raise _degrees_or_not(table, guess)
            return guess
    return None


def _degrees_or_not(table: Table, guess: dict[str, int]) -> Question:
    x, y = guess["x"], guess["y"]
    rest = {role: place for role, place in guess.items() if role not in PLACES}
    answers = [
        answer(table, "for lengths, give", guess),
        answer(table, "for longitude first, give", rest | {"longitude": x, "latitude": y}),
        answer(table, "for latitude first, give", rest | {"longitude": y, "latitude": x}),
    ]
    problem = f"the positions could be lengths or degrees ({table.shown()})"
    return Question(problem, answers, finds_no_tracks=True)


def _gives_tracks(
    columns: dict[int, Column],
    roles: dict[str, int],
    positions: Floats,
    links: Links,
    known: dict[str, int],
) -> bool:
    if not is_continuous(positions, links):
        return False
    if not known.keys() & {"frame", "time", "date"} and not _wanders(positions, links):
        return False
    if "id" not in roles or "id" in known:
        return True
    ids, films = (_joint_rank(columns, roles, among) for among in (("id",), FILMS))
    rows = Sightings(positions, Labels(ids, [""] * (ids.max() + 1)), place=str)
    rows.frame, rows.trajectory = columns[roles["frame"]].rank, Labels(films, [])
    return not is_renumbered(rows)


def _joint_rank(
    columns: dict[int, Column], roles: dict[str, int], among: tuple[str, ...]
) -> np.ndarray:
    """A number for each combination of the values in the columns of these roles."""
    rank = np.zeros(len(columns[roles["frame"]].rank), np.int64)
    for role in among:
        if role in roles:
            rank = rank * columns[roles[role]].distinct + columns[roles[role]].rank
    return rank


def _wanders(positions: Floats, links: Links) -> bool:
    """Whether, along x and along y, a track gets further in two steps than in one.

    Unrelated points in separate tiles of a picture also stay close, but get no further.
    """
    twice = links.later[:-1] == links.earlier[1:]
    double = Links(links.earlier[:-1][twice], links.later[1:][twice])
    return not twice.any() or all(
        np.nansum(double.steps(axis)) / twice.sum()
        >= 1.1 * np.nansum(links.steps(axis)) / len(links.later)
        for axis in positions.T[:2]
    )


def _stacked(columns: dict[int, Column], places: list[int]) -> Floats:
    return np.array([columns[place].values for place in places]).T


def _column(texts: list[str]) -> Column:
    values = _seconds(texts) if (stamped := is_stamp(texts[0])) else numbers_of(texts)
    if np.isnan(values).mean() > 0.5:
        rank, distinct = pd.factorize(np.array(texts, object))
        return Column(np.full(len(texts), np.nan), rank, len(distinct), True)
    distinct, rank = np.unique(values, return_inverse=True)
    return Column(
        values, rank, len(distinct), not (stamped or np.nan_to_num(values % 1).any()), stamped
    )


def _seconds(texts: list[str]) -> Floats:
    """In the first order that fits: if another does too, the reading will ask."""
    for order in DATES:
        with suppress(InputError):
            return seconds_of(as_labels(pd.Series(texts, dtype=object)), None, order, str)[0]
    return np.full(len(texts), np.nan)


def _readings(
    columns: dict[int, Column], free: list[int], known: dict[str, int]
) -> Iterator[list[Reading]]:
    """Ways to link the rows, simplest first: as one movie, as several, as one long track."""
    count = len(next(iter(columns.values())).rank)
    repeating = [place for place in free if 1 < columns[place].distinct <= 0.7 * count]
    labels = [place for place in repeating if columns[place].whole]
    numeric = [place for place in free if not np.isnan(columns[place].values).all()]
    clocks = [known[role] for role in ("frame", "time", "date") if role in known][:1]
    tracks = [known["id"]] if "id" in known else labels
    groups = {"trajectory": known["trajectory"]} if "trajectory" in known else {}
    for role in GROUPS:
        place = known.get(role)
        if place is not None and place not in (*clocks, *groups.values()) and columns[place].whole:
            groups[role] = place

    def linked(options: dict[str, list[int]]) -> list[Reading]:
        choices = (dict(zip(options, one, strict=True)) for one in product(*options.values()))
        found = (_link(columns, groups | roles) for roles in choices)
        return [reading for reading in found if reading]

    ticking = clocks or [place for place in repeating if place in numeric]
    yield (crowded := linked({"id": tracks, "frame": ticking}))
    if clocks and "trajectory" not in groups:
        few = [place for place in labels if columns[place].distinct <= 100]
        few.sort(key=lambda place: runs(columns[place].rank))  # The rows of a film stand together.
        for place in few[:8]:
            movies = linked({"id": tracks, "frame": clocks, "trajectory": [place]})
            # A "movie" with one track in it is more likely that track's id.
            yield [one for one in movies if len(one.links.starts()) > columns[place].distinct]
    if not crowded:
        rising = [place for place in numeric if (np.diff(columns[place].values) > 0).all()]
        yield linked({"frame": clocks or rising[:1]} | ({"id": tracks} if "id" in known else {}))


def _link(columns: dict[int, Column], roles: dict[str, int]) -> Reading | None:
    """The links, if nearly every id is once in a frame and most links are of one frame."""
    if len(set(roles.values())) < len(roles):
        return None
    tick = columns[roles["frame"]].rank
    links = links_of(_joint_rank(columns, roles, (*FILMS, "id")), tick)
    ticks = tick[links.later] - tick[links.earlier]
    if 2 * np.count_nonzero(ticks == 1) < len(tick) or np.mean(ticks == 0) > 0.05:
        return None
    return Reading(roles, links)


def _place(
    table: Table, columns: dict[int, Column], free: list[int], roles: dict[str, int], links: Links
) -> dict[str, int]:
    """Neighbouring columns that move like coordinates, or like a box."""
    clock = columns[roles["frame"]]
    # A constant may stand between two axes, as the height of people on a floor does.
    flat = [place for place in free if columns[place].distinct == 1]
    varying = [place for place in sorted(free) if place not in flat]
    measured = [place for place in varying if _could_be_axis(columns[place], clock, links)]
    measured = [place for place in measured if not columns[place].whole] or measured
    smooth = list[int]()
    for place in measured:
        if (
            is_continuous(columns[place].values, links)
            and not DERIVED.search(table.names[place])
            and not any(_is_rate(columns[place], columns[axis], links) for axis in smooth[:3])
        ):
            smooth.append(place)
    gaps = [place - k - sum(at < place for at in flat) for k, place in enumerate(smooth)]
    for _, group in groupby(zip(gaps, smooth, strict=True), itemgetter(0)):
        run = [place for _, place in group]
        steps = np.array([np.nanmean(links.steps(columns[place].values)) for place in run])
        if (alike := np.cumprod(np.abs(np.log10(steps / steps[0])) < 1).sum()) < 2:
            continue
        box = [*run[:2], run[1] + 1, run[1] + 2]
        if set(box) <= set(varying):
            near, other = _stacked(columns, box[:2]), _stacked(columns, box[2:])
            together = np.nanstd(other - near, axis=0).sum() < np.nanstd(other, axis=0).sum()
            if together and "id" in roles and are_corners(near, other):
                return dict(zip(("x", "y", *CORNER), box, strict=True))
            if not together and are_sizes(near, other, links):
                return dict(zip(("x", "y", *SIZES), box, strict=True))
        # More than three, or others beside one lone track, may be the columns of a wide table.
        is_long = alike <= 3 and ("id" in roles or alike == len(smooth))
        return dict(zip(AXES, run[:alike], strict=False)) if is_long else {}
    return {"x": smooth[0]} if smooth and len(measured) == 1 else {}


def _is_rate(column: Column, of: Column, links: Links) -> bool:
    """Whether a column is the velocity of another."""
    moves = np.nan_to_num(of.values[links.later] - of.values[links.earlier])
    rates = np.nan_to_num(column.values[links.later] + column.values[links.earlier])
    moves, rates = moves - moves.mean(), rates - rates.mean()
    return bool(moves @ rates > 0.8 * np.linalg.norm(moves) * np.linalg.norm(rates))


def _could_be_axis(column: Column, clock: Column, links: Links) -> bool:
    """Not a constant, a clock, a count, or a displacement from where each track began."""
    moves = np.nan_to_num(column.values[links.later] - column.values[links.earlier])
    starts = column.values[links.starts()]
    counts = (moves >= 0).all() and (column.whole or column.stamped or _keeps_time(column, clock))
    return bool(moves.any() and not counts and (len(starts) == 1 or starts.any()))


def _keeps_time(column: Column, clock: Column) -> bool:
    return np.array_equal(column.rank, clock.rank) and not np.isnan(column.values).any()


def _with_clocks(
    guess: dict[str, int], columns: dict[int, Column], free: list[int], known: dict[str, int]
) -> dict[str, int]:
    """Of the columns that keep the same time, the finest whole one is the frame."""
    clock = guess.pop("frame")
    if clock in known.values():
        return known | guess
    others = [place for place in free if place != clock and place not in guess.values()]
    stamps = [place for place in (clock, *others) if columns[place].stamped]
    days = [place for place in stamps if not (columns[place].values % DAY).any()]
    hours = [place for place in stamps if (columns[place].values < DAY).all()]
    if clock in days + hours and days and hours:  # each is but half of the time
        return known | guess | {"time": hours[0], "date": days[0]}
    clocks = [clock, *(place for place in others if _keeps_time(columns[place], columns[clock]))]
    whole = [place for place in clocks if columns[place].whole]
    if whole:
        guess["frame"] = min(whole, key=lambda place: np.ptp(columns[place].values))
        clocks.remove(guess["frame"])
    return known | guess | ({"time": clocks[0]} if clocks else {})
