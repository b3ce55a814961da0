"""LAMMPS text dumps, in the styles atom and custom."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.boxes import set_box
from pairlearn.readers.shared.measured import measurement, names_wanted, suggested_role, unused_as
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, labels_of
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.wording import listed, quoted
from pairlearn.readers.simulators.snapshots import Snapshots

_STYLES = ("u", "", "su", "s")  # the endings of x, y and z: unwrapped, wrapped, and both scaled
# The units of length and time in each of the styles that "dump_modify units yes" records.
_UNITS = {
    "real": ("Å", "fs"),
    "metal": ("Å", "ps"),
    "si": ("m", "s"),
    "cgs": ("cm", "s"),
    "electron": ("bohr", "fs"),
    "micro": ("µm", "µs"),
    "nano": ("nm", "ns"),
}


class Heading(NamedTuple):
    """What stands above the atoms of one frame."""

    line: int
    step: float
    time: float
    atoms: int
    bounds: list[tuple[float, float, bool]]  # for each axis: low, high, periodic
    tilted: bool
    units: str
    names: list[str]


def read_lammps(file: TextFile, options: Options) -> Sightings:
    text, headings = Snapshots(file), list[Heading]()
    while heading := _heading(text):
        if not headings:
            file.check_length(file.head[text.line : text.line + heading.atoms])
            used = _choose(heading)
            at = {role: heading.names.index(name) for role, name in used.items()}
            numbers = [column for role, column in at.items() if role != "type"]
            spare = [name for name in heading.names if name not in used.values()]
            measured = names_wanted(options.columns, spare)
            numbers += [heading.names.index(name) for own in measured.values() for name in own]
            text.expect(len(heading.names), numbers, [at["type"]] if "type" in at else [])
        elif heading.names != headings[0].names:
            raise text.fault("the columns change; put each dump in a file of its own")
        headings.append(heading)
        text.take_frame(heading.atoms)
    notes = text.finish()
    times = np.array([heading.time for heading in headings])
    rows = Sightings(
        positions=text.numbers([at[axis] for axis in AXES if axis in at]),
        track=labels_of(text.numbers([at["id"]])[:, 0]),
        place=text.place,
        frame=np.repeat([heading.step for heading in headings], text.sizes),
        time=None if np.isnan(times).any() else np.repeat(times, text.sizes),
        types=text.labels(at["type"]) if "type" in at else None,
        tilted=next((f"line {one.line}" for one in headings if one.tilted), ""),
        sizes=np.array(text.sizes),
        columns=_roles(headings[0].names, used, measured),
        notes=[f"Columns: {listed(used.values())}.", *notes],
    )
    if "molecule" in at:
        codes, names = labels_of(text.numbers([at["molecule"]])[:, 0])
        rows.molecule = Labels(codes, ["" if name == "0" else name for name in names])
    for role, own in measured.items():
        columns = text.numbers([headings[0].names.index(name) for name in own]).T
        rows.measured[role] = measurement(role, list(columns), own[0], rows.notes)
    rows.length_unit, rows.time_unit = _UNITS.get(headings[0].units, (None, None))
    _place_in_box(rows, text, headings, used)
    return rows


def _heading(text: Snapshots) -> Heading | None:
    if (item := text.next_entry()) is None:
        return None
    line, bounds, tilted, units = text.line, list[tuple[float, float, bool]](), False, ""
    values = {"TIMESTEP": np.nan, "TIME": np.nan, "NUMBER OF ATOMS": np.nan}
    while not (name := " ".join(item.upper().split()[1:])).startswith("ATOMS"):
        if name in values:
            values[name] = _numbers(text, 1)[0]
        elif name.startswith("BOX BOUNDS"):
            bounds, tilted = _bounds(text, name.lower().split()[2:])
        elif name == "UNITS":
            units = text.next_line()
        else:
            raise text.fault(
                f"{quoted(item)} is not an ITEM of a dump of atoms; "
                "check the NUMBER OF ATOMS above it, and use dump atom or dump custom"
            )
        item = text.next_line()
    step, time, atoms = values.values()
    if not (bounds and np.isfinite(step) and atoms >= 0 and atoms.is_integer()):
        raise text.fault("the frame lacks its TIMESTEP, NUMBER OF ATOMS or BOX BOUNDS; add them")
    return Heading(line, step, time, int(atoms), bounds, tilted, units, item.lower().split()[2:])


def _numbers(text: Snapshots, count: int) -> list[float]:
    line = text.next_line()
    try:
        if len(numbers := [float(word) for word in line.split()]) >= count:
            return numbers
    except ValueError:
        pass
    raise text.fault(f"expected {count} number(s), found {quoted(line)}; correct it")


def _bounds(text: Snapshots, words: list[str]) -> tuple[list[tuple[float, float, bool]], bool]:
    """Each axis's ends and whether it is periodic, and whether the box is tilted."""
    rows = [_numbers(text, 2) for _ in AXES]
    flags = [word for word in words if word not in ("xy", "xz", "yz")]
    periodic = [flag == "pp" for flag in [*flags, "pp", "pp", "pp"]]  # old dumps have no flags
    bounds = [(row[0], row[1], wraps) for row, wraps in zip(rows, periodic, strict=False)]
    return bounds, "abc" in words or any(any(row[2:]) for row in rows)


def _choose(heading: Heading) -> dict[str, str]:
    """The name of the column for each role. Each axis may have a style of its own."""
    names = heading.names
    styles = {axis: [axis + style for style in _STYLES if axis + style in names] for axis in AXES}
    axes = {axis: found[0] for axis, found in styles.items() if found}
    if "id" not in names or not axes or tuple(axes) != AXES[: len(axes)]:
        raise InputError(
            f"line {heading.line}: the atoms have {listed(map(quoted, names))}, and need an id "
            "and positions; dump them with 'dump ... custom ... id type x y z'"
        )
    used = {"id": "id"} | axes
    if kind := next((name for name in ("type", "typelabel", "element") if name in names), None):
        used["type"] = kind
    if "mol" in names:
        used["molecule"] = "mol"
    images = (f"i{axis}" for axis, name in axes.items() if "u" not in name)
    return used | {image: image for image in images if image in names}


def _roles(
    names: list[str], used: dict[str, str], measured: dict[str, list[str]]
) -> list[tuple[str, str]]:
    roles = {name: unused_as(role) for name in names if (role := suggested_role(name))}
    roles |= {name: role for role, own in measured.items() for name in own}
    roles |= {name: role for role, name in used.items()}
    roles |= {f"i{axis}": f"periodic image along {axis}" for axis in AXES if f"i{axis}" in used}
    return [(name, roles.get(name, "not used")) for name in names]


def _place_in_box(
    rows: Sightings, text: Snapshots, headings: list[Heading], used: dict[str, str]
) -> None:
    """Undo the scaling, and add the image flags."""
    dim, sizes = rows.positions.shape[1], np.array(text.sizes)
    low, high, periodic = np.array([one.bounds for one in headings]).T[:, :dim]
    if not rows.tilted:
        set_box(
            rows, ((high - low) * periodic).T, sizes, lambda frame: f"line {headings[frame].line}"
        )
    for axis, values in enumerate(rows.positions.T):
        if "s" in used[AXES[axis]]:
            if rows.tilted:
                raise InputError(
                    f"{rows.tilted}: the box is triclinic (tilted), which is not supported; "
                    "use a rectangular box"
                )
            values *= np.repeat(high[axis] - low[axis], sizes)
            values += np.repeat(low[axis], sizes)
        if (image := f"i{AXES[axis]}") in used and rows.box is not None:
            values += text.numbers([headings[0].names.index(image)])[:, 0] * rows.box[..., axis]
