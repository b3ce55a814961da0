"""The pairs within a molecule are left out of a fit, which warns of the bonds."""

import numpy as np
import pytest
from readers.samples import long_table, said
from scipy.spatial.distance import cdist

import pairlearn as pl
from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.snapshots.patches import patches
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair

SIDE = 12


def molecules(frames, count, size, seed=0):
    """Independent frames of an ideal gas of chains, whose bonds have a length near 0.9."""
    rng = np.random.default_rng(seed)
    bonds = rng.normal(size=(frames, count, size, 3))
    bonds *= (
        rng.normal(0.9, 0.1, (frames, count, size, 1)) / np.linalg.norm(bonds, axis=3)[..., None]
    )
    chains = rng.uniform(0, SIDE, (frames, count, 1, 3)) + bonds.cumsum(axis=2)
    return (chains.reshape(frames, -1, 3) % SIDE).round(4)


def dump(path, film, molecule):
    with path.open("w") as file:
        for step, positions in enumerate(film):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(positions)}\n")
            file.write(
                "ITEM: BOX BOUNDS pp pp pp\n" + f"0 {SIDE}\n" * 3 + "ITEM: ATOMS id mol x y z\n"
            )
            np.savetxt(file, np.c_[np.arange(len(positions)) + 1, molecule, positions], "%g")
    return path


def table(path, film, molecule):
    names = np.tile([f"m{number}" if number else "" for number in molecule], len(film))
    long_table(film).assign(molecule_id=names).to_csv(path, index=False)
    return path


def xyz(path, film, molecule):
    head = f"{len(molecule)}\nProperties=species:S:1:pos:R:3:mol:I:1\n"
    numbers = np.where(molecule, molecule, -1)
    rows = (zip(positions, numbers, strict=True) for positions in film)
    path.write_text(
        "".join(head + "".join(f"A {x} {y} {z} {m}\n" for (x, y, z), m in one) for one in rows)
    )
    return path


def gsd(path, film, molecule):
    hoomd = pytest.importorskip("gsd.hoomd")
    bonded = np.flatnonzero((molecule[1:] == molecule[:-1]) & (molecule[1:] > 0))
    with hoomd.open(path, "w") as file:
        for step, positions in enumerate(film):
            frame = hoomd.Frame()
            frame.configuration.step = step
            frame.particles.N, frame.particles.position = len(positions), positions
            frame.bonds.N, frame.bonds.group = len(bonded), np.c_[bonded, bonded + 1]
            frame.bonds.types = ["bond"]
            file.append(frame)
    return path


def distances(frames):
    return np.sort(State(frames).neighbours(2.5).distance)


@pytest.mark.parametrize("write", [dump, table, xyz, gsd])
def test_no_neighbour_is_of_the_same_molecule(tmp_path, write):
    film = molecules(3, 50, 3)
    molecule = np.where(np.arange(150) < 120, np.arange(150) // 3 + 1, 0)  # 30 are in none
    path = write(tmp_path / "run", film, molecule)
    apart = np.array([cdist(positions, positions) for positions in film])
    is_near = (apart > 0) & (apart < 2.5)
    between = (molecule[:, None] != molecule) | (molecule == 0)

    data = pl.read(path, 1, box=0)
    assert "Pairs within one molecule, of up to 3 particles, are left out" in said(data)
    assert distances(data.frames) == pytest.approx(np.sort(apart[is_near & between]), abs=1e-5)
    data.positions[0, 0, 0, 0] += 1e-9  # An edit keeps the molecules.
    assert len(distances(data.frames)) == np.count_nonzero(is_near & between)
    in_tiles = sum(
        np.diff(State(patch.frames).neighbours(2.5).start)[patch.own].sum()
        for patch in patches(data.frames, 2.5, largest=40)
    )
    assert in_tiles == np.count_nonzero(is_near & between)
    kept = pl.read(path, 1, box=0, columns="molecule=none")
    assert len(distances(kept.frames)) == np.count_nonzero(is_near)


@pytest.mark.parametrize("molecule", [np.zeros(60), np.ones(60), np.arange(60) + 1])
def test_molecules_that_would_leave_out_no_pair_or_every_pair(tmp_path, molecule):
    data = pl.read(dump(tmp_path / "run", molecules(2, 30, 2), molecule), 1)
    assert "molecule" not in data.frames.columns


def test_bonds_are_not_taken_for_a_force_between_molecules(tmp_path):
    path = dump(tmp_path / "run", molecules(20, 100, 2), np.arange(200) // 2 + 1)
    estimate = pl.fit(pl.read(path, 1), scheme="snapshots")
    assert estimate.table()["potential"].abs().max() < 0.3
    assert estimate.warnings[0].code == "molecules"


def test_the_fast_loop_for_a_few_particles_leaves_out_those_pairs_too():
    walk = np.random.default_rng(0).normal(size=(1, 20, 4, 2)).cumsum(axis=1)
    frames = pl.Trajectories(walk, 1.0).frames.with_columns(molecule=np.tile([0, 0, 1, 1], 20))
    term = Pair(np.array([0.0, 100.0]))
    (tally,) = assemble(frames, [term]).tallies
    assert term.pairs(tally).sum() == 19 * 4 * 2  # the steps, the particles, and their neighbours
