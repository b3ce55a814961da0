"""LAMMPS text dumps, in the styles atom and custom."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import fixed_box, triclinic
from pairlearn.readers.shared.sightings import Sightings, labels_of, listed, quoted
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.simulators.snapshots import Snapshots
from pairlearn.readers.tables.columns import Choice
from pairlearn.readers.tables.naming import AXES

_STYLES = ("u", "", "su", "s")  # the endings of x, y and z: unwrapped, wrapped, and both scaled


class Heading(NamedTuple):
    """What stands above the atoms of one frame."""

    line: int
    step: float
    time: float
    atoms: int
    bounds: list[tuple[float, float, bool]]  # for each axis: low, high, periodic
    names: list[str]


def read_lammps(file: TextFile, _: Choice) -> Sightings:
    text, headings = Snapshots(file), list[Heading]()
    while heading := _heading(text):
        if headings:
            _check_sequel(text, headings[-1], heading)
        else:
            file.check_length(file.head[text.line : text.line + heading.atoms])
            used = _choose(heading)
            at = {role: heading.names.index(name) for role, name in used.items()}
            numbers = [column for role, column in at.items() if role != "type"]
            text.expect(len(heading.names), numbers, [at["type"]] if "type" in at else [])
        headings.append(heading)
        text.take_frame(heading.atoms)
    notes = text.finish()
    positions, box = _positions(text, headings, at, scaled="s" in used["x"])
    times = np.array([heading.time for heading in headings])
    return Sightings(
        positions=positions,
        track=labels_of(text.numbers([at["id"]])[:, 0]),
        place=text.place,
        frame=np.repeat([heading.step for heading in headings], text.sizes),
        time=None if np.isnan(times).any() else np.repeat(times, text.sizes),
        types=text.labels(at["type"]) if "type" in at else None,
        box=box,
        notes=[f"Columns: {listed(used.values())}.", *notes],
    )


def _heading(text: Snapshots) -> Heading | None:
    if (item := text.next_entry()) is None:
        return None
    line, bounds = text.line, []
    values = {"TIMESTEP": np.nan, "TIME": np.nan, "NUMBER OF ATOMS": np.nan}
    while not (name := " ".join(item.upper().split()[1:])).startswith("ATOMS"):
        if name in values:
            values[name] = _numbers(text, 1)[0]
        elif name.startswith("BOX BOUNDS"):
            bounds = _bounds(text, name.lower().split()[2:])
        elif name == "UNITS":
            text.next_line()
        else:
            raise text.fault(
                f"{quoted(item)} is not an ITEM of a dump of atoms; "
                "check the NUMBER OF ATOMS above it, and use dump atom or dump custom"
            )
        item = text.next_line()
    step, time, atoms = values.values()
    if not (bounds and np.isfinite(step) and atoms >= 0 and atoms.is_integer()):
        raise text.fault("the frame lacks its TIMESTEP, NUMBER OF ATOMS or BOX BOUNDS; add them")
    return Heading(line, step, time, int(atoms), bounds, item.lower().split()[2:])


def _numbers(text: Snapshots, count: int) -> list[float]:
    line = text.next_line()
    try:
        if len(numbers := [float(word) for word in line.split()]) >= count:
            return numbers
    except ValueError:
        pass
    raise text.fault(f"expected {count} number(s), found {quoted(line)}; correct it")


def _bounds(text: Snapshots, words: list[str]) -> list[tuple[float, float, bool]]:
    line, rows = text.line, [_numbers(text, 2) for _ in AXES]
    if "abc" in words or any(any(row[2:]) for row in rows):
        raise triclinic(f"line {line}")
    flags = [word for word in words if word not in ("xy", "xz", "yz")]
    periodic = [flag == "pp" for flag in [*flags, "pp", "pp", "pp"]]  # old dumps have no flags
    return [(row[0], row[1], wraps) for row, wraps in zip(rows, periodic, strict=False)]


def _check_sequel(text: Snapshots, before: Heading, now: Heading) -> None:
    if now.names != before.names:
        raise text.fault("the columns change; put each dump in a file of its own")
    if now.step <= before.step:
        raise InputError(
            f"line {now.line}: step {now.step:.0f} follows step {before.step:.0f}; "
            "delete repeated frames, and put each run in a file of its own"
        )


def _choose(heading: Heading) -> dict[str, str]:
    """The name of the column for each role, from the style that has the most axes."""
    names = heading.names
    style = max(_STYLES, key=lambda style: sum(axis + style in names for axis in AXES))
    axes = [axis for axis in AXES if axis + style in names]
    if "id" not in names or not axes or axes != list(AXES[: len(axes)]):
        raise InputError(
            f"line {heading.line}: the atoms have {listed(map(quoted, names))}, and need an id "
            "and positions; dump them with 'dump ... custom ... id type x y z'"
        )
    used = {"id": "id"} | {axis: axis + style for axis in axes}
    if kind := next((name for name in ("type", "typelabel", "element") if name in names), None):
        used["type"] = kind
    if "u" not in style:
        used |= {f"i{axis}": f"i{axis}" for axis in axes if f"i{axis}" in names}
    return used


def _positions(
    text: Snapshots, headings: list[Heading], at: dict[str, int], scaled: bool
) -> tuple[Floats, Floats]:
    positions = text.numbers([at[axis] for axis in AXES if axis in at])
    low, high, periodic = np.array([one.bounds for one in headings]).T[:, : positions.shape[1]]
    box = fixed_box(((high - low) * periodic).T, lambda frame: f"line {headings[frame].line}")
    for axis, values in enumerate(positions.T):
        if scaled:
            values *= np.repeat(high[axis] - low[axis], text.sizes)
            values += np.repeat(low[axis], text.sizes)
        if image := [at[name] for name in [f"i{AXES[axis]}"] if name in at]:
            values += text.numbers(image)[:, 0] * box[axis]
    return positions, box
