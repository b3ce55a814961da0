"""HOOMD-blue's GSD files. The gsd package fills in what a frame leaves out, as the schema says."""

from pathlib import Path

import gsd.hoomd
import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Labels, Sightings, check_size, join_labels
from pairlearn.readers.simulators.ordered import ordered_rows


def read_gsd(path: Path, _: Options) -> Sightings:
    with gsd.hoomd.open(str(path), "r") as file:
        if len(file) == 0 or (count := int(file[0].particles.N)) == 0:
            raise InputError("no frame holds a particle; write a trajectory with hoomd.write.GSD")
        check_size(count * len(file))
        positions, images = np.empty((2, len(file), count, 3))
        steps, cells, types = [], [], []
        for at, frame in enumerate(file):
            particles = frame.particles
            if len(particles.position) != count:
                raise InputError(
                    f"frame {at} has {len(particles.position)} particles and frame 0 has {count}, "
                    "and GSD does not say which is which; export a table with an id column"
                )
            if particles.typeid.max() >= len(particles.types):
                raise InputError(f"frame {at}: some particles have no named type; write it again")
            positions[at], images[at] = particles.position, particles.image
            x, y, z, xy, xz, yz = map(float, frame.configuration.box)
            cells.append([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
            steps.append(frame.configuration.step)
            types.append(Labels(particles.typeid, list(particles.types)))
        dim = int(frame.configuration.dimensions)
    rows = ordered_rows(
        positions[..., :dim], steps, np.array(cells)[:, :dim, :dim], images[..., :dim]
    )
    rows.types = join_labels(types)
    return rows
