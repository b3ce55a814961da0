"""Which particles make up one molecule. A fit leaves out the pairs within a molecule."""

import numpy as np

from pairlearn.model.checks import Integers
from pairlearn.readers.shared.continuity import SAMPLE
from pairlearn.readers.shared.sightings import Labels, Sightings, numbered

_NO_MOLECULE = ("", "-1")


def bonded(count: int, bonds: Integers) -> Labels:
    """The molecule of each of `count` particles, from `bonds` of the shape (bonds, 2)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(bonds)), tuple(np.reshape(bonds, (-1, 2)).T)), (count, count))
    return numbered(*connected_components(graph, directed=False))


def settle_molecules(rows: Sightings, ignore: bool) -> None:
    """Keep the molecules only if some hold several particles, and no one holds them all."""
    if rows.molecule is None or ignore:
        rows.molecule = None
        return
    numbers, frame = molecule_numbers(rows.molecule), rows.frame_codes()
    in_one = np.flatnonzero(numbers >= 0)[: 20 * SAMPLE]
    sizes = np.unique(
        frame[in_one] * len(rows.molecule.names) + numbers[in_one], return_counts=True
    )[1]
    if sizes.max(initial=0) < 2:
        rows.molecule = None
    elif np.ptp(numbers) == 0:
        rows.molecule = None
        rows.notes.append(
            "All the particles are in one molecule, so every pair is kept, and the force includes "
            "any bonds."
        )
    else:
        rows.notes.append(
            f"Pairs within one molecule, of up to {sizes.max()} particles, are left out; "
            "--columns molecule=none keeps them."
        )


def molecule_numbers(molecule: Labels) -> Integers:
    """The number of each row's molecule, or −1 if it is in none."""
    numbers = np.arange(len(molecule.names), dtype=np.int32)
    return np.where(np.isin(molecule.names, _NO_MOLECULE), np.int32(-1), numbers)[molecule.codes]
