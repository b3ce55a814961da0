"""Trajectories to a file that `read` opens again."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.units import Units
from pairlearn.outputs.spreadsheets import as_text
from pairlearn.runtime.atomic import PathLike, replacing


def check_format(path: PathLike, box: Floats | None = None) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".csv"):
        raise InputError(f"{path}: the name must end in .npz or .csv")
    if suffix == ".csv" and box is not None and len(box) > 3:
        raise InputError(f"{path}: a table holds at most three coordinates; write .npz")


def write_trajectories(
    path: PathLike,
    positions: Floats,
    dt: float,
    box: Floats | None = None,
    types: np.ndarray | None = None,
    units: Units | None = None,
    measured: Mapping[str, Floats] | None = None,
) -> None:
    """`positions` has shape (M, L + 1, N, d). A CSV file has no place for the box.

    `measured` may hold a "size" and a "heading" for each position.
    """
    check_format(path, box)
    # What does not begin with a letter is no unit to the readers, and a formula to a spreadsheet.
    named = zip(("length_unit", "time_unit"), units or Units(), strict=True)
    labels = {key: name for key, name in named if name and name[0].isalpha()}
    with replacing(path) as scratch, scratch.open("wb") as file:
        if scratch.suffix.lower() == ".npz":
            extras = {"box": box, "types": types, **labels, **(measured or {})}
            given: dict = {name: value for name, value in extras.items() if value is not None}
            np.savez(file, positions=positions, dt=dt, **given)
            return
        import pandas as pd

        trajectory, frame, particle = np.indices(positions.shape[:3]).reshape(3, -1)
        columns = {"trajectory": trajectory, "frame": frame, "time": frame * dt, "id": particle}
        columns |= dict(zip("xyz", positions.reshape(len(frame), -1).T, strict=False))
        if types is not None:
            # A whole number, such as a charge of -1, is no formula.
            names = [
                name if name[1:].isdecimal() and name[0] in "+-" else as_text(name)
                for name in map(str, types)
            ]
            columns["type"] = np.array(names)[particle]
        columns |= {name: values.ravel() for name, values in (measured or {}).items()}
        pd.DataFrame(columns | labels).to_csv(file, index=False)
