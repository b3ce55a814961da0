"""HOOMD-blue's GSD files. The gsd package fills in what a frame leaves out, as the schema says."""

from pathlib import Path

import gsd.hoomd
import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.boxes import set_box
from pairlearn.readers.shared.molecules import bonded
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Labels, Sightings, check_size, join_labels, numbered


def read_gsd(path: Path, _: Options) -> Sightings:
    positions, images, steps, cells, types, molecules = [], [], [], [], [], []
    with gsd.hoomd.open(str(path), "r") as file:
        total, length, numbers = 0, len(file), []
        for at, frame in enumerate(file):
            particles = frame.particles
            if not particles.N:
                continue
            check_size(total + int(particles.N) * (length - at))
            total += int(particles.N)
            if particles.typeid.max() >= len(particles.types):
                raise InputError(f"frame {at}: some particles have no named type; write it again")
            numbers.append(at)
            positions.append(particles.position)
            images.append(particles.image)
            x, y, z, xy, xz, yz = map(float, frame.configuration.box)
            cells.append([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
            steps.append(frame.configuration.step)
            types.append(Labels(particles.typeid, list(particles.types)))
            molecules.append(_molecules(frame))
            dim = int(frame.configuration.dimensions)
        if not positions:
            raise InputError("no frame holds a particle; write a trajectory with hoomd.write.GSD")
    sizes = np.array([len(frame) for frame in positions])
    frame_of_row = np.repeat(np.array(numbers, np.int32), sizes)
    particle = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
    rows = Sightings(
        positions=np.concatenate(positions, dtype=float)[:, :dim],
        track=numbered(sizes.max(), particle),
        place=lambda row: f"frame {frame_of_row[row]}, particle {particle[row]}",
        frame=np.repeat(np.array(steps, float), sizes),
        types=join_labels(types),
        sizes=sizes,
        known_by="order",
    )
    set_box(rows, np.array(cells)[:, :dim, :dim], sizes, lambda frame: f"frame {numbers[frame]}")
    if rows.box is not None:
        rows.positions += np.concatenate(images)[:, :dim] * rows.box
    if any(codes is not None for codes in molecules):
        alone = (
            np.arange(size) if one is None else one
            for size, one in zip(sizes, molecules, strict=True)
        )
        rows.molecule = numbered(sizes.max(), np.concatenate(list(alone)))
    if np.ptp(sizes) or len(sizes) < length:
        rows.forget_order()
    return rows


def _molecules(frame: gsd.hoomd.Frame) -> np.ndarray | None:
    """The number of each particle's molecule, if the frame has bonds or rigid bodies."""
    body = frame.particles.body
    members = np.flatnonzero((body >= 0) & (body < len(body)))
    if not (frame.bonds.N or len(members)):
        return None
    bonds = np.concatenate([frame.bonds.group, np.column_stack([members, body[members]])])
    return bonded(len(body), bonds).codes
