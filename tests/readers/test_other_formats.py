"""GRO, PDB and AnnData are read, other formats are named, and text may follow a table."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.samples import WALKS, as_sets, frames_of, long_table, picture, refusal, said, walks

import pairlearn as pl
from pairlearn.readers.tables import records
from pairlearn.readers.writing import write_trajectories

BEADS = (walks(4, 12, 3) / 10).round(3)


def gro(film, residue_size, velocities=""):
    lines = []
    for frame, positions in enumerate(film):
        lines += [f"beads t= {2.5 * frame:.5f}", f"{len(positions):5}"]
        for atom, (x, y, z) in enumerate(positions):
            names = f"{atom // residue_size + 1:5}BEAD {'AB'[atom % 2]:>5}{atom + 1:5}"
            lines.append(f"{names}{x:8.3f}{y:8.3f}{z:8.3f}{velocities}")
        lines.append("   4.00000   5.00000   6.00000")
    return "\n".join([*lines, ""])


def test_one_frame_of_gro(tmp_path):
    pytest.importorskip("mdtraj")
    (tmp_path / "beads.gro").write_text(gro(BEADS[:1], 1))
    data = pl.read(tmp_path / "beads.gro")
    assert_allclose(frames_of(data), as_sets(BEADS[:1]), atol=1e-5)
    assert (data.type_names, data.length_unit, data.n_tracks) == (("A", "B"), "nm", 0)
    assert_allclose(data.frames.box, [[4, 5, 6]])
    assert "molecule" not in data.frames.columns


def test_a_film_of_molecules_in_gro(tmp_path):
    pytest.importorskip("mdtraj")
    (tmp_path / "run").write_bytes(gzip.compress(gro(BEADS, 3, "  0.1000" * 3).encode()))
    data = pl.read(tmp_path / "run")
    assert_allclose(data.positions, [BEADS], atol=1e-5)
    assert (data.dt, data.time_unit) == (2.5, "ps")
    assert data.frames.columns["molecule"][:12].tolist() == np.repeat(range(4), 3).tolist()


def test_pdb_as_mdtraj_writes_it(tmp_path):
    mdtraj = pytest.importorskip("mdtraj")
    (tmp_path / "a.gro").write_text(gro(BEADS, 2))
    mdtraj.load(tmp_path / "a.gro").save_pdb(tmp_path / "a.pdb")
    data = pl.read(tmp_path / "a.pdb", 1)
    assert_allclose(data.positions, [10 * BEADS], atol=1e-3)
    assert_allclose(data.frames.box[0], [40, 50, 60])
    assert (data.type_names, data.length_unit) == (("A", "B"), "Å")
    assert "of up to 2 particles" in said(data)


@pytest.mark.parametrize("as_dataframe", [False, True])
def test_anndata(tmp_path, as_dataframe):
    h5py = pytest.importorskip("h5py")
    pictures = [picture(seed=seed) for seed in range(2)]
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        file.create_group("var")
        if as_dataframe:
            file["obsm/spatial/u"], file["obsm/spatial/a"] = np.vstack(pictures).T
            file["obsm/spatial"].attrs["column-order"] = ["u", "a"]
        else:
            file["obsm/spatial"] = np.vstack(pictures)
        file["obs/_index"] = [f"cell {number}" for number in range(300)]
        file["obs/sample/categories"] = ["left", "right"]
        file["obs/sample/codes"] = np.repeat(np.int8([0, 1]), 150)
        file["obs/x"] = np.cos(np.arange(300))
        file["obs"].attrs.update({"_index": "_index", "column-order": ["sample", "x"]})
    assert frames_of(pl.read(tmp_path / "cells.h5ad")) == as_sets(pictures)


@pytest.mark.parametrize(
    ("content", "name", "cure"),
    [
        (
            b"beads\n\n2 atoms\n1 atom types\n\n0 9 xlo xhi\n\nAtoms\n\n1 1 0 0 0\n",
            "LAMMPS",
            "dump",
        ),
        (b"# by hand\r\n 9  atoms\r\n 3 bonds\r\n-1e1 1e1  xlo xhi\r\n", "LAMMPS", "read_data"),
        (b"data_particles\n\nloop_\n_rlnCoordinateX #1\n1.5 2.5\n", "STAR", "starfile"),
        (b"\n# version 30001\n\ndata_optics\n\nloop_ \n_rlnOpticsGroup #1\n", "STAR", "to_csv"),
        (b"data_1ABC\n#\n_entry.id 1ABC\nloop_\n_atom_site.id\n", "CIF", "PDB"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04\x03\x01"), "RDS", "write.csv"),
        (b"ARROW1\0\0\xff\xff", "Feather", "read_feather"),
        (b'<?xml version="1.0"?>\n<gpx version="1.1"></gpx>', "GPX", "CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "an image", "locate the particles"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name, cure):
    (tmp_path / "file").write_bytes(content)
    message = refusal(tmp_path / "file").removeprefix(str(tmp_path))
    assert name in message and cure in message and "which is not read" in message


@pytest.mark.parametrize("block", [300, records.BLOCK_CHARACTERS])
@pytest.mark.parametrize(
    "footer", ["\0\nSizeX : 2000\n\nSizeY : 2000\n", "\n\nExported on 3 May\nby\tthe microscope"]
)
def test_text_below_a_table_is_skipped(tmp_path, monkeypatch, footer, block):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", block)
    names = ["id", "First Frame", "Position X [nm]", "Position Y [nm]"]
    text = long_table().set_axis(names, axis=1).to_csv(sep="\t", index=False)
    (tmp_path / "a.txt").write_text(text + footer)
    data = pl.read(tmp_path / "a.txt", 1)
    assert_allclose(data.positions, [WALKS])
    assert data.length_unit == "nm" and "Skipped the text below the table" in said(data)


def test_a_row_that_is_cut_short_is_no_footer(tmp_path):
    text = long_table().assign(id=lambda rows: "fish " + rows["id"].astype(str)).to_csv(index=False)
    (tmp_path / "a.csv").write_text(text + "fish 0,30")
    assert "truncated" in refusal(tmp_path / "a.csv", 1)


@pytest.mark.parametrize("counts", [(0, 20, 20), (20, 0, 30, 25)])
def test_gsd_frames_of_different_sizes_are_detections(tmp_path, counts):
    hoomd = pytest.importorskip("gsd.hoomd")
    points = np.random.default_rng(0).integers(-40, 40, (len(counts), 30, 3)) / 8
    with hoomd.open(tmp_path / "a.gsd", "w") as file:
        for step, count in enumerate(counts):
            frame = hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [12, 12, 12, 0, 0, 0]
            frame.particles.N, frame.particles.position = count, points[step, :count]
            file.append(frame)
    data = pl.read(tmp_path / "a.gsd")
    assert data.n_tracks == 0
    assert frames_of(data) == as_sets(points[k, :n] for k, n in enumerate(counts) if n)


@pytest.mark.parametrize("formula", ['=HYPERLINK("x")', "+SUM(1,2)"])
def test_a_type_like_a_formula_is_written_as_text(tmp_path, formula):
    types = np.array([formula, "-1", "@a", "b", "b"])
    write_trajectories(tmp_path / "a.csv", WALKS[None], 1, types=types)
    written = pd.read_csv(tmp_path / "a.csv")["type"][:4].tolist()
    assert written == [f"'{formula}", "-1", "'@a", "b"]
    assert pl.read(tmp_path / "a.csv").type_names == tuple(sorted(set(types)))
