"""No command and no function replaces or removes an input, or a file that it did not write."""

import shutil
from dataclasses import replace
from pathlib import Path

import fits
import numpy as np
import pytest
from fits import command
from matplotlib.figure import Figure

import pairlearn as pl
from pairlearn import cli
from pairlearn.fitting import learn
from pairlearn.outputs.guard import RECORDS
from pairlearn.report import export

FIT = "kernel.csv kernel.npz kernel.png laws.csv report.html summary.json"
FIT += " alignment.csv alignment.png propulsion.csv propulsion.png field.csv field.png"
# These take another name if the user has theirs.
GIVE_WAY = ["tracks.csv", "replicates.csv", "validation.csv", "validation.png", "other_figures.pdf"]
GIVE_WAY += [f"{stem}.pdf" for stem in ("kernel", "alignment", "propulsion", "field", "validation")]
# Each output of each command. INPUT stands for the file that the command reads.
OUTPUTS = {f"fit/{name}": "fit INPUT --out fit" for name in FIT.split()}
OUTPUTS |= {
    name: f"simulate INPUT --duration 0.1 --out {name}" for name in ("again.npz", "again.csv")
}
OUTPUTS |= {name: f"export INPUT --out {name}" for name in ("force.table", "force.csv")}
OUTPUTS |= {f"look.{end}": f"inspect INPUT --out look.{end}" for end in ("png", "pdf", "svg")}
OUTPUTS |= {"look/tracks.png": "inspect INPUT --out look"}
# The outputs that the fixture does not hold.
UNMADE = {f"fit/{name}": "fit INPUT --out fit" for name in ("bearing.csv", "bearing.png")}
UNMADE |= {"data.npz.tracks.png": "inspect data.npz"}


def words(line, source=None):
    usual = "data.npz" if line.startswith(("fit", "inspect")) else "saved.npz"
    return line.replace("INPUT", source or usual).split()


def contents(folder=Path()):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def every_term():
    field = learn(fits.trapped_tracks(2)).parts["field"]
    return replace(fits.school(), parts=fits.school().parts | {"field": field})


@pytest.fixture(scope="module")
def written(every_term, tmp_path_factory):
    """A folder with every kind of output."""
    folder = tmp_path_factory.mktemp("written")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert command("simulate", "lennard-jones", "--trajectories=2", "--out=data.npz") == 0
        fits.morse().save("saved.npz")
        every_term.report("fit")
        for line in {line for line in OUTPUTS.values() if not line.startswith("fit")}:
            assert command(*words(line)) == 0
    return folder


@pytest.fixture(params=["with records", "without records"])
def earlier(request, written, tmp_path, monkeypatch):
    """Work in a copy of that folder. Earlier versions wrote the same files, and no records."""
    left_out = shutil.ignore_patterns(RECORDS) if request.param == "without records" else None
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "copy", ignore=left_out))
    return request.param


@pytest.fixture
def refused(monkeypatch, capsys):
    """Runs a command, which must stop before its work, in one line, with nothing changed."""

    def work(*_, **__):
        pytest.fail("the work began")

    def run(arguments, name):
        before = contents()
        with monkeypatch.context() as patch:
            for step in ("_read", "_simulate_system", "_simulate_estimate"):
                patch.setattr(cli, step, work)
            patch.setattr(export, "export", work)
            assert command(*arguments) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert f"{name}: not overwritten" in line and contents() == before
        return line

    return run


def test_the_lists_here_hold_every_file_that_is_written(written):
    found = {path.relative_to(written).as_posix() for path in contents(written)}
    found = {name for name in found if RECORDS not in name}
    assert found == {*OUTPUTS, *(f"fit/{name}" for name in GIVE_WAY), "data.npz", "saved.npz"}


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_that_is_also_the_input_stays_however_it_is_spelled(name, earlier, refused):
    Path("soft").symlink_to(name)
    Path("hard").hardlink_to(name)
    spellings = [name, str(Path(name).resolve()), f"look/../{name}", "soft", "hard"]
    if OUTPUTS[name].startswith(("fit", "inspect")):
        spellings.append(f"{name[:-1]}?")
    for source in spellings:
        assert "also an input" in refused(words(OUTPUTS[name], source), name)


@pytest.mark.parametrize("name", OUTPUTS | UNMADE)
def test_a_strangers_file_stays_among_earlier_outputs_and_alone(name, earlier, refused):
    arguments, path = words((OUTPUTS | UNMADE)[name]), Path(name)
    if path.suffix in (".png", ".pdf", ".svg"):
        Figure((1, 1)).savefig(path)
    elif path.suffix == ".npz":
        np.savez(path, mine=np.arange(3))
    else:
        path.write_text('{"terms": ["pair"]}' if path.suffix == ".json" else "r,U,F\n1,2,3\n")
    if name in ("fit/summary.json", "fit/report.html") and earlier == "without records":
        refused(arguments, "")  # the other files are known by these two, and may be named first
    else:
        refused(arguments, name)
    for other in {*contents()} - {path, Path("data.npz"), Path("saved.npz")}:
        other.unlink()
    refused(arguments, name)


def test_a_command_can_be_run_again(earlier):
    for line in set(OUTPUTS.values()):
        assert command(*words(line)) == 0
    assert not list(Path("fit").glob("alignment.*")) and pl.load("fit/kernel.npz").order == 1
    assert command("simulate", "opinion", "--trajectories=1", "--out=again.npz") == 0


def test_one_kind_of_output_does_not_replace_another(earlier, refused):
    refused(["simulate", "opinion", "--out=saved.npz"], "saved.npz")
    refused(["simulate", "opinion", "--out=fit/tracks.csv"], "fit/tracks.csv")
    refused(["export", "fit", "--out=fit/kernel.csv"], "fit/kernel.csv")
    refused(["export", "fit", "--out=again.csv"], "again.csv")
    refused(["inspect", "data.npz", "--out=fit/kernel.png"], "fit/kernel.png")
    before = contents()
    with pytest.raises(pl.InputError, match=r"data\.npz: not overwritten"):
        fits.morse().save("data.npz")
    assert contents() == before


@pytest.mark.parametrize("name", ["again.npz", "again.csv"])
def test_tracks_in_the_form_of_a_simulation_are_the_users(name, written, tmp_path, capsys):
    own = shutil.copy(written / name, tmp_path)
    assert command("simulate", "opinion", "--trajectories=1", "--out", own) == 2
    assert "not overwritten" in capsys.readouterr().err
    assert contents(tmp_path) == {Path(own): (written / name).read_bytes()}


def test_an_edited_table_is_neither_replaced_nor_removed(written, tmp_path):
    folder = shutil.copytree(written / "fit", tmp_path / "fit")
    for name in ("field.csv", "laws.csv"):
        (folder / name).write_text("\n".join((folder / name).read_text().splitlines()[:-1]) + "\n")
    before = contents(folder)
    with pytest.raises(pl.InputError, match=r"laws\.csv: not overwritten.* changed"):
        fits.morse().report(folder)
    assert contents(folder) == before
    (folder / "laws.csv").unlink()
    fits.morse().report(folder)
    assert (folder / "field.csv").read_bytes() == before[folder / "field.csv"]
    assert not (folder / "field.png").exists()


def test_the_table_of_tracks_gives_way_to_the_users(earlier, refused):
    own = shutil.copy("again.csv", "fit/tracks.csv")
    for _ in range(2):
        assert command("fit", own, "--terms=pair", "--out=fit") == 0
    assert Path(own).read_bytes() == Path("again.csv").read_bytes()
    assert Path("fit/fitted_tracks.csv").read_text().startswith("trajectory,id,")
    refused(["fit", "fit/fitted_tracks.csv", "--out=fit"], "fit/fitted_tracks.csv")
    Path("fit/fitted_tracks.csv").write_text("mine")
    refused(["fit", own, "--out=fit"], "fit/fitted_tracks.csv")


def test_the_new_figures_and_the_validation_give_way_to_the_users(earlier):
    mine = [Path("fit", name) for name in GIVE_WAY if name.endswith((".pdf", ".png"))]
    for path in mine:
        Figure((1, 1)).savefig(path)
    mine.append(Path("fit/validation.csv"))
    mine[-1].write_text("x,y\n1,2\n")
    before = [path.read_bytes() for path in mine]
    fits.morse().report("fit")
    assert [path.read_bytes() for path in mine] == before
    assert {path.name.removeprefix("fitted_") for path in Path("fit").glob("fitted_*")} >= {
        "kernel.pdf",
        "other_figures.pdf",
        *(f"validation.{suffix}" for suffix in ("csv", "png", "pdf")),
    }


def test_named_terms_leave_the_other_terms_names_free(earlier):
    own = shutil.copy("again.csv", "fit/field.csv")
    assert command("fit", own, "--terms=pair", "--out=fit") == 0
    assert Path(own).read_bytes() == Path("again.csv").read_bytes()


def test_a_link_stays_and_an_empty_file_is_taken(written, tmp_path):
    (tmp_path / "link.npz").symlink_to(written / "saved.npz")
    with pytest.raises(pl.InputError, match="link"):
        fits.morse().save(tmp_path / "link.npz")
    (tmp_path / "empty.npz").touch()
    fits.morse().save(tmp_path / "empty.npz")
    assert pl.load(tmp_path / "empty.npz").terms == fits.morse().terms


@pytest.mark.parametrize("saved", [fits.FORMAT_1, fits.FORMAT_2])
def test_an_estimate_from_a_release_may_be_replaced(saved, tmp_path):
    fits.morse().save(old := shutil.copy(saved, tmp_path))
    assert pl.load(old).sigma == fits.morse().sigma
