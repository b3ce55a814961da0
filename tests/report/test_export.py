"""The pair force, written for a simulator."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import fits
import numpy as np
import pandas as pd
import pytest

import pairlearn as pl
from pairlearn.report.export import export

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
LAMMPS = shutil.which("lmp", path=PATH)


def test_both_tables_hold_the_force_and_its_integral(tmp_path):
    fits.morse().save(tmp_path / "kernel.npz")
    for name, *options in (["a.csv"], ["b.table"], ["c.txt", "--format=plain", "--kT=1"]):
        assert fits.command("export", tmp_path, "--out", tmp_path / name, *options) == 0
    plain, thermal = (pd.read_csv(tmp_path / name) for name in ("a.csv", "c.txt"))
    lammps = np.loadtxt(tmp_path / "b.table", comments=["#", "PAIR", "N "])
    np.testing.assert_allclose(lammps[:, 1:], plain[["r", "U", "F"]], atol=1e-9)
    busy = plain.query("1 < r < 3")
    np.testing.assert_allclose(busy.F, -fits.morse()(busy.r) * busy.r / 8, atol=1e-9)
    np.testing.assert_allclose(-np.gradient(plain.U, plain.r), plain.F, rtol=0.02, atol=0.01)
    table = fits.morse().table()
    np.testing.assert_allclose(
        np.interp(table.r, thermal.r, thermal.U), table.potential, 0.01, 0.01
    )
    assert (np.diff(plain.F[plain.r < table.r.min()]) < 0).all()


def test_a_force_without_its_reaction_is_not_given_to_lammps(tmp_path):
    with pytest.raises(pl.InputError, match="equally"):
        export(fits.chase(), tmp_path / "chase.table")
    export(fits.chase(), tmp_path / "chase.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["chase.csv"]
    cat = pd.read_csv(tmp_path / "chase.csv").query("on == 'cat' and by == 'mouse' and 1 < r < 3")
    np.testing.assert_allclose(cat.F, -2 * cat.r, rtol=0.15)


@pytest.mark.skipif(not LAMMPS, reason="needs LAMMPS")
def test_lammps_reads_the_table_as_the_fitted_force(tmp_path):
    remarks = export(fits.morse(), tmp_path / "force.table")
    script = [
        "region space block -20 20 -20 20 -20 20",
        "create_box 1 space",
        "mass 1 1",
        *(line for line in remarks if "pair_" in line),
        "pair_write 1 1 50 r 0.8 3 read.table READ",
    ]
    subprocess.run(
        [LAMMPS, "-log", "none", "-screen", "none"],
        input="\n".join(script) + "\n",
        text=True,
        cwd=tmp_path,
        env=os.environ | {"PATH": PATH},
        check=True,
    )
    _, r, _, force = np.loadtxt(tmp_path / "read.table", comments=["#", "READ", "N "]).T
    np.testing.assert_allclose(force, -fits.morse()(r) * r / 8, rtol=0.01, atol=0.01)
