"""HOOMD-blue's GSD files."""

from pathlib import Path

import gsd.fl
import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.boxes import set_box
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import (
    Labels,
    Sightings,
    check_size,
    join_labels,
    name_of,
    numbered,
    quoted,
)


def read_gsd(path: Path, _: Options) -> Sightings:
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
        steps = [_chunk(file, i, "configuration/step", [0])[0] for i in frames]
        sizes = np.full(len(frames), count)
        rows = Sightings(
            positions=_vectors(file, "position", count)[:, :dim],
            track=numbered(count, np.tile(np.arange(count, dtype=np.int32), len(frames))),
            place=lambda row: f"frame {row // count}, particle {row % count}",
            frame=np.repeat(np.array(steps, float), count),
            types=join_labels([_types(file, i, count) for i in frames]),
            sizes=sizes,
            known_by="order",
            notes=[f"Took the positions and types of {count} particles, with their image flags."],
        )
        cells = np.array([_cell(file, i)[:dim, :dim] for i in frames])
        set_box(rows, cells, sizes, lambda frame: f"frame {frame}")
        if rows.box is not None:
            rows.positions += _vectors(file, "image", count)[:, :dim] * rows.box
        return rows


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


def _cell(file: gsd.fl.GSDFile, frame: int) -> Floats:
    x, y, z, xy, xz, yz = _chunk(file, frame, "configuration/box", [1, 1, 1, 0, 0, 0]).astype(float)
    return np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])


def _vectors(file: gsd.fl.GSDFile, name: str, count: int) -> Floats:
    vectors = np.empty((file.nframes, count, 3))
    for frame in range(file.nframes):
        chunk = _chunk(file, frame, f"particles/{name}", np.zeros((count, 3)))
        if chunk.shape != (count, 3):
            raise InputError(f"frame {frame} lacks some of its {count} {name}s; write it again")
        vectors[frame] = chunk
    return vectors.reshape(-1, 3)


def _types(file: gsd.fl.GSDFile, frame: int, count: int) -> Labels:
    letters = _chunk(file, frame, "particles/types", np.array([[ord("A")]], np.int8))
    names = [name_of(row.tobytes().rstrip(b"\0")) for row in letters]
    codes = _chunk(file, frame, "particles/typeid", np.zeros(count, np.int32))
    if codes.shape != (count,) or codes.max() >= len(names):
        raise InputError(f"frame {frame}: some particles have no named type; write it again")
    return Labels(codes, names)
