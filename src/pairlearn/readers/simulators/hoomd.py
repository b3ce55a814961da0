"""HOOMD-blue's GSD files."""

from pathlib import Path

import gsd.fl
import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import fixed_box, triclinic
from pairlearn.readers.shared.sightings import (
    Labels,
    Sightings,
    check_size,
    join_labels,
    name_of,
    numbered,
    quoted,
)
from pairlearn.readers.tables.columns import Choice


def read_gsd(path: Path, _: Choice) -> Sightings:
    # The file layer reads just the chunks that we need; gsd.hoomd would load bonds and logs too.
    with gsd.fl.open(str(path), "r") as file:
        if file.schema != "hoomd" or file.nframes == 0:
            raise InputError(
                f"{file.nframes} frames in the schema {quoted(file.schema)}; "
                "write a trajectory with hoomd.write.GSD"
            )
        frames = range(file.nframes)
        count = _particle_count(file)
        dim = int(_chunk(file, 0, "configuration/dimensions", [3])[0])
        box = fixed_box(np.array([_box(file, i, dim) for i in frames]), lambda i: f"frame {i}")
        return Sightings(
            positions=np.concatenate([_unwrapped(file, i, count, box) for i in frames]),
            track=numbered(count, np.tile(np.arange(count, dtype=np.int32), len(frames))),
            place=lambda row: f"frame {row // count}, particle {row % count}",
            frame=np.repeat(_steps(file), count),
            types=join_labels([_types(file, i, count) for i in frames]),
            box=box,
            notes=[f"Took the positions and types of {count} particles, with their image flags."],
        )


def _chunk(file: gsd.fl.GSDFile, frame: int, name: str, default: object) -> np.ndarray:
    """What a frame leaves out is as in frame 0, or else the schema's default."""
    for source in (frame, 0):
        if file.chunk_exists(source, name):
            return file.read_chunk(source, name)
    return np.asarray(default)


def _particle_count(file: gsd.fl.GSDFile) -> int:
    count = int(_chunk(file, 0, "particles/N", [0])[0])
    check_size(max(count, 1) * file.nframes)
    if count == 0:
        raise InputError("frame 0 has no particles; write the particles' positions")
    for frame in range(file.nframes):
        if (now := int(_chunk(file, frame, "particles/N", [0])[0])) != count:
            raise InputError(
                f"frame {frame} has {now} particles and frame 0 has {count}, and GSD does not say "
                "which is which; export a table with an id column"
            )
    return count


def _steps(file: gsd.fl.GSDFile) -> Floats:
    steps = np.array([_chunk(file, i, "configuration/step", [0])[0] for i in range(file.nframes)])
    if (steps == steps[0]).all():  # written by hand, without steps
        return np.arange(len(steps), dtype=float)
    if (back := np.flatnonzero(steps[1:] <= steps[:-1])).size:
        frame = back[0] + 1
        raise InputError(
            f"frame {frame}: step {steps[frame]} follows step {steps[frame - 1]}; "
            "delete repeated frames, and put each run in a file of its own"
        )
    return steps.astype(float)


def _box(file: gsd.fl.GSDFile, frame: int, dim: int) -> Floats:
    box = _chunk(file, frame, "configuration/box", np.zeros(6)).astype(float)
    if box[3 : 4 if dim == 2 else 6].any():
        raise triclinic(f"frame {frame}")
    return box[:dim]


def _unwrapped(file: gsd.fl.GSDFile, frame: int, count: int, box: Floats) -> Floats:
    positions = _chunk(file, frame, "particles/position", np.zeros((count, 3)))
    if positions.shape != (count, 3):
        raise InputError(f"frame {frame} lacks some of its {count} positions; write it again")
    images = _chunk(file, frame, "particles/image", np.zeros((1, 3)))
    return positions[:, : len(box)] + images[:, : len(box)] * box


def _types(file: gsd.fl.GSDFile, frame: int, count: int) -> Labels:
    letters = _chunk(file, frame, "particles/types", np.array([[ord("A")]], np.int8))
    names = [name_of(row.tobytes().rstrip(b"\0")) for row in letters]
    codes = _chunk(file, frame, "particles/typeid", np.zeros(count, np.int32))
    if codes.shape != (count,) or codes.max() >= len(names):
        raise InputError(f"frame {frame}: some particles have no named type; write it again")
    return Labels(codes, names)
