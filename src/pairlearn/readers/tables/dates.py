"""Dates and times of day, in one column or two, as seconds."""

import re
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import Labels
from pairlearn.readers.shared.wording import quoted

DAY = 86_400.0
DATE = re.compile(
    r"(?:[a-z]+,? )?"  # a weekday
    r"(?:\d{1,4}[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}|[a-z]{3,9}[. ]+\d\d?,? \d+)(?!\d)"
    r"|\d\d?[a-z]{3}\d{4}|(?:19|20)\d{6}T?\d{6}(?!\d)",
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"(?<![\d:])(\d{1,3}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(?![\d:.]) ?(?:([ap])\.?m\b\.?)?",
    re.IGNORECASE,
)
_ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?")
# Hours east of Greenwich. They matter only where a file changes its zone, as summer time does.
_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

Place = Callable[[int], str]


def is_stamp(text: str) -> bool:
    return bool(DATE.match(text) or CLOCK.search(text))


def has_dates(labels: Labels) -> bool:
    return any(map(DATE.match, labels.names[:3]))


def seconds_of(
    time: Labels | None, date: Labels | None, order: str | None, place: Place, alone: bool = True
) -> tuple[Floats, list[str]]:
    """Each row's seconds since 1970, or since midnight if there is no date; and notes.

    If the file is not `alone`, its dates must also agree with those of the others.
    """
    if time and has_dates(time):
        date, time = time, None
    # The date may have the full time. But a spreadsheet also adds 00:00 to a bare one.
    if time and date and len(_clocks(date)) >= len(_clocks(time)) > 0:
        time = None
    _check_zones(time or date, place)
    if date and not time and (iso := _iso_seconds(date.names)) is not None:
        return iso[date.codes], []
    clock = time or date
    assert clock is not None
    days, within = _split(clock, place, dated=date is not None)
    if date and time:
        days = _split(date, place, dated=True)[0]
    within = within[clock.codes]
    if not any(days.names):
        return within, []
    readings = {one: _days(days.names, one) for one in ([order] if order else _ORDERS)}
    order = _one_order(readings, days, place, alone)
    told = DATE.match(days.at(0)) and not re.match(r"\d{4}", days.at(0))
    notes = [f"Dates are read as {_ORDERS[order]}."] if told else []
    return readings[order][days.codes] + within, notes


def _check_zones(labels: Labels | None, place: Place) -> None:
    """A time with no zone is taken as it stands, so it cannot be compared with one that has one."""
    if labels is None:
        return
    examples: dict[bool, int] = {}
    for code, name in enumerate(labels.names):
        if clock := CLOCK.search(name):
            zone = name[clock.end() :].strip(" ()")
            if np.isfinite(_offset(zone, alone=True)):
                examples.setdefault(bool(zone), code)
    if len(examples) > 1:
        zoned = quoted(labels.names[examples[True]])
        cure = f"has no time zone, but {zoned} has one; write a zone with every time, or with none"
        raise _fault(labels, examples[False], place, cure)


def _clocks(labels: Labels) -> set[str]:
    return {found[0] for found in map(CLOCK.search, labels.names) if found}


def _iso_seconds(texts: list[str]) -> Floats | None:
    if not re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        return None
    try:
        return _since_1970(pd.to_datetime(pd.Series(texts), format="ISO8601", utc=True))
    except ValueError:
        return None


def _since_1970(dates: pd.Series) -> Floats:
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float, na_value=np.nan)


def _split(labels: Labels, place: Place, dated: bool) -> tuple[Labels, Floats]:
    """Each row's day, as it is written, and each name's seconds after that day began in UTC."""
    days, seconds, zones = [], [], []
    for code, name in enumerate(labels.names):
        text = re.sub(r"^(\d{8})T?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", name)
        if not (clock := CLOCK.search(text)):
            days.append(text)
            seconds.append(0.0 if text else np.nan)
            zones.append("")
            continue
        if not (dated or clock[3] or clock[4]):
            cure = "could be hours and minutes, or minutes and seconds; write it as h:mm:ss"
            raise _fault(labels, code, place, cure)
        hour = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        days.append(text[: clock.start()].rstrip(" T,_"))
        seconds.append(
            3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
        )
        zones.append(text[clock.end() :].strip(" ()"))
    offsets = {zone: _offset(zone, alone=len({*zones} - {""}) == 1) for zone in set(zones)}
    east = np.array([offsets[zone] for zone in zones])
    if np.isnan(east).any():
        cure = "ends in no zone that is known; write the zone as an offset, such as +02:00"
        raise _fault(labels, int(np.argmax(np.isnan(east))), place, cure)
    codes, distinct = pd.factorize(np.array(days, object))
    return Labels(codes[labels.codes], distinct.tolist()), np.array(seconds) - east


def _offset(zone: str, alone: bool) -> float:
    if found := _OFFSET.fullmatch(zone):
        return int(found[1] + "1") * (3600.0 * int(found[2]) + 60 * int(found[3] or 0))
    cancels = not zone or (alone and re.fullmatch("[A-Z]{3,5}", zone))
    return 3600.0 * _ZONES.get(zone, 0 if cancels else np.nan)


def _days(texts: list[str], order: str) -> Floats:
    """When each day began, if it is written in this order; otherwise NaN."""
    text = pd.Series(texts, dtype=object).str.replace(
        r"(?i)^(mon|tue|wed|thu|fri|sat|sun)\w*|days?$", "", regex=True
    )
    counted = pd.to_numeric(text.str.strip(), errors="coerce").to_numpy(float)
    days = np.where(np.abs(counted) < 1e5, DAY * counted, np.nan)  # as spreadsheets count them
    words = text.str.findall(r"\d+|[^\W\d]+").str.join(" ")
    spellings = product(("%Y", "%y"), ("%m", "%b", "%B"))
    forms = [" ".join({"y": y, "m": m, "d": "%d"}[one] for one in order) for y, m in spellings]
    for form in (*forms, *["%Y%m%d"] * (order == "ymd")):
        parsed = _since_1970(pd.to_datetime(words, format=form, errors="coerce", utc=True))
        days = np.where(np.isnan(days), parsed, days)
    return days


def _one_order(readings: dict[str, Floats], days: Labels, place: Place, alone: bool) -> str:
    written = np.array([bool(name) for name in days.names])
    unread = {order: np.isnan(values) & written for order, values in readings.items()}
    spans = {one: np.ptp(readings[one][written]) for one in readings if not unread[one].any()}
    if not spans:
        nearest = min(unread, key=lambda order: unread[order].sum())
        cure = (
            f"is no date in the order {_ORDERS[nearest]}; write it like 2021-03-13, or choose "
            "other columns with --columns time=NAME,date=NAME (or date=none)"
        )
        raise _fault(days, int(np.argmax(unread[nearest])), place, cure)
    # In 13/03/21 the day could be the year, but the record would then be 365 times as long.
    first, *others = (one for one in spans if spans[one] <= 100 * min(spans.values()))
    for other in others:
        shifts = (readings[first] - readings[other])[written]
        if np.ptp(shifts) or (shifts.any() and not alone):
            cure = (
                f"could be {_ORDERS[first]} or {_ORDERS[other]}, and the intervals depend on it; "
                f"give --dates {first} or --dates {other}"
            )
            raise _fault(days, int(np.argmax(written)), place, cure)
    return "dmy" if "dmy" in others else first


def _fault(labels: Labels, code: int, place: Place, problem: str) -> InputError:
    row = int(np.argmax(labels.codes == code))
    return InputError(f"{place(row)}: {quoted(labels.names[code])} {problem}")
