"""The time of each row of a table, from its columns of times and dates."""

from contextlib import suppress
from functools import reduce

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.continuity import SAMPLE, links_of
from pairlearn.readers.shared.options import DATES, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, crossed, labels_of
from pairlearn.readers.tables.dates import CLOCK, DATE, has_dates, seconds_of
from pairlearn.readers.tables.questions import Question, answer
from pairlearn.readers.tables.table import Loaded, Table
from pairlearn.readers.tables.values import numbers_of


def date_of(loaded: Loaded, places: list[int]) -> tuple[Labels | None, list[int]]:
    """The date of each row, and those of the columns in `places` that give it."""
    places = [place for place in places if any(loaded.values[place].in_use())]
    columns = [loaded.values[place] for place in places]
    if len(columns) != 2:
        return (reduce(crossed, columns) if columns else None), places
    # A year and a day. The year counts only if the days start again in it.
    year, day = (numbers_of(labels.names)[labels.codes] for labels in columns)
    years = np.unique(year[np.isfinite(year + day)])
    if len(years) < 2 or np.nanmin(day[year == years[1]]) > np.nanmax(day[year == years[0]]):
        return columns[1], places[1:]
    new_year = (np.nan_to_num(year) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    codes, names = labels_of(new_year.astype(float) + day - 1 + 0 * year)
    return Labels(codes, ["" if name == "nan" else name for name in names]), places


def times_of(
    table: Table, chosen: dict[str, int], date: Labels | None, loaded: Loaded, options: Options
) -> tuple[Floats | None, bool]:
    """The times, and whether they came from a calendar or a clock, and so are in seconds."""
    time = loaded.values[chosen["time"]] if "time" in chosen else None
    if isinstance(time, np.ndarray):
        time = _as_calendar(time) or time
    if isinstance(time, np.ndarray):
        if "frame" not in chosen and "time" not in options.columns:
            _check_not_a_clock(table, chosen["time"], time)
        return time, False
    # One date for all rows, or a bare one beside frames, says when the movie was made.
    if not time and (
        not date or len(date.in_use()) == 1 or ("frame" in chosen and not CLOCK.search(date.at(0)))
    ):
        return None, False
    if time and not (date or has_dates(time) or "frame" in chosen or "date" in options.columns):
        _ask_for_dates(table, chosen["time"])
    try:
        seconds, notes = seconds_of(time, date, options.dates, loaded.place, not options.several)
    except InputError as error:
        if "frame" not in chosen:
            raise
        loaded.notes.append(f"The frames are used without the times, since at {error}.")
        return None, False
    loaded.notes.extend(notes)
    return seconds, True


def _as_calendar(time: Floats) -> Labels | None:
    """Numbers such as 202103132230 as dates, if all of them are in the calendar."""
    low, high = np.fmin.reduce(time), np.fmax.reduce(time)
    digits = next(
        (n for n in (8, 10, 12, 14) if 19 <= low / 10 ** (n - 2) <= high / 10 ** (n - 2) < 21), 0
    )
    if not digits or np.nan_to_num(time % 1).any():
        return None
    codes, names = labels_of(time)
    names = ["" if name == "nan" else name.ljust(14, "0") for name in names]
    written = pd.Series([name for name in names if name])
    parsed = pd.to_datetime(written, format="%Y%m%d%H%M%S", errors="coerce")
    return Labels(codes, names) if (parsed.dt.strftime("%Y%m%d%H%M%S") == written).all() else None


def _check_not_a_clock(table: Table, place: int, time: Floats) -> None:
    """Ask about times such as 958, 959, 1000, which leap by 40 wherever a clock turns over."""
    times = np.unique(time[:SAMPLE])
    if len(times) < 10 or (times % 1).any() or (times % 100 >= 60).any():
        return
    intervals = np.diff(times)
    on_a_clock = np.diff(times // 10_000 * 3600 + times // 100 % 100 * 60 + times % 100)
    usual = intervals.min()
    turns = (intervals != usual) & (on_a_clock == usual)
    if turns.sum() > 1 and np.mean(on_a_clock == usual) > 0.8:
        raise Question(
            f"{table.title(place)} seems to be a clock without its colons; write it as h:mm:ss",
            [answer(table, "if it holds plain numbers, give", {"time": place})],
        )


def check_plain_times(rows: Sightings, loaded: Loaded, dates: list[int]) -> None:
    """Times that are plain numbers stand alone, so they must not begin again each day."""
    if rows.frame is not None or rows.calibrated or not (date := date_of(loaded, dates)[0]):
        return
    earlier, later = links_of(rows.particle, rows.clock)
    new_day = date.codes[earlier] != date.codes[later]
    if not new_day.any() or not has_dates(date):
        return
    for order in DATES:
        with suppress(InputError):
            days = seconds_of(None, date, order, rows.place)[0]
            wrong = (days[later] < days[earlier]) | (rows.clock[later] == rows.clock[earlier])
            if not (wrong & new_day).any():
                return
    raise InputError(
        "the times are plain numbers that begin again with each date; write them as h:mm:ss, or "
        "say what the dates are with --columns date=none or trajectory=NAME"
    )


def _ask_for_dates(table: Table, time: int) -> None:
    """A time of day needs its date, whatever that column is called."""
    rows = [row for row in table.sample(SAMPLE) if len(row) >= len(table.names)]
    for place, cells in enumerate(zip(*rows, strict=False)):
        if len(distinct := set(cells) - {""}) > 1 and all(map(DATE.match, distinct)):
            answers = [
                answer(table, "if they are not those of the rows, give", {"date": []}),
                answer(table, "if they are, give", {"date": place}),
            ]
            problem = f"{table.title(time)} holds no dates, and {table.title(place)} does"
            raise Question(problem, answers)
