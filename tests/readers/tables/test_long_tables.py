"""Long tables: as trackers name them, as people save them, and as they go wrong."""

import bz2
import gzip
import logging
import lzma
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pairlearn as pl
from pairlearn.model.checks import InputError
from pairlearn.readers.shared import sightings
from pairlearn.readers.tables import records

rng = np.random.default_rng(0)
TRUTH = np.round(rng.uniform(0, 50, (3, 2)) + rng.normal(0, 0.1, (8, 3, 2)).cumsum(axis=0), 4)
ROWS = [(i, f, *TRUTH[f, i]) for f in range(8) for i in range(3)]


def table(header="id,frame,x,y", row="{i},{f},{x:.4f},{y:.4f}"):
    lines = [
        row.format(i=i, f=f, x=x, y=y, t=f / 4, n=n + 1) for n, (i, f, x, y) in enumerate(ROWS)
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


CLEAN = table()


@pytest.fixture
def read(tmp_path):
    def read(content, dt=0.25, **options):
        path = tmp_path / "tracks.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pl.read(path, dt, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*args, **options):
        with pytest.raises(InputError, match=r"^\S*tracks\.csv: [^\n]+$") as caught:
            read(*args, **options)
        return str(caught.value)

    return refusal


UNITS = table("ID, Frame, X (µm), Y (µm)")
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": UNITS.encode("utf-16"),
    "utf-16 without a mark": UNITS.encode("utf-16-be"),
    "latin-1": UNITS.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": table(row='{i},{f},"{x}","{y}"').replace(".", ","),
    "titles and blanks": "Day 3,,,\nfps,24,scale,0.5\n\n" + CLEAN.replace("\n2,3", "\n\n,,,\n2,3"),
    "reversed": "\n".join(["id,frame,x,y", *CLEAN.split()[:0:-1], ""]),
    "comments": CLEAN.replace("\n2,3", '\n# a 5" dish, moved\n2,3'),
    "names in a comment": table(
        "# by hand\n# columns: id frame x [um] y [um]", " {i}  {f} {x}\t{y}"
    ),
    "ids like comments": table(row="#{i},{f},{x},{y}"),
    "trailing separators": table(row="{i},{f},{x},{y},"),
    "line breaks in quotes": table("id,frame,note,x,y", '{i},{f},"a,\nb",{x},{y}'),
    "footer": CLEAN + "Total,84,600.1,600.2\n",
    "R": table('"id" "frame" "x" "y"', '"{n}" "cell {i}" {f} {x} {y}'),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "trackpy": table("frame,y,x,mass,frame,particle", "{f},{y},{x},9,{f},{i}"),
    "TrackMate": table(
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        + "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2
        + ",,,(micron),(micron),(micron),(sec),\nID99,99,,1.5,2.5,0.0,0.0,0",
        "ID{n},{n},{i},{x},{y},0.0,{t},{f}",
    ),
    "Imaris": table(
        "\nPosition\n ====\nPosition X,Position Y,Position Z,Unit,Category,Time,TrackID,ID,",
        "{x},{y},1.5,um,Spot,{f},100000000{i},{n},",
    ),
    "CellProfiler": table(
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,TrackObjects_Label_50",
        "{f},{n},{x},{y},{i}",
    ),
    "MTrackJ": table("Nr,TID,PID,x [pixel],y [pixel],t [sec]", "{n},{i},{f},{x},{y},{t}"),
    "Manual Tracking": table(" ,Track n°,Slice n°,X,Y", "{n},{i},{f},{x},{y}").encode("cp1252"),
    "MosaicSuite": table(" ,Trajectory,Frame,x,y,z,m0", "{n},{i},{f},{x},{y},0,2"),
    "ultrack": table("track_id,t,y,x,id,parent_track_id", "{i},{f},{y},{x},{n},-1"),
    "btrack": table("ID t x y z parent root", "{i} {f} {x} {y} 0 {i} {i}"),
    "numbered detections": table("id,particle,frame,x_um,y_um", "{n},{i},{f},{x},{y}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_tracks(read, form):
    data = read(SAVED[form])
    assert_allclose(data.positions[0], TRUTH)
    assert data.dt == 0.25


def test_blocks_join_without_a_seam(read, refusal, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 110)
    for form in ("reversed", "line breaks in quotes", "comments"):
        assert_allclose(read(SAVED[form]).positions[0], TRUTH)
    assert "line 26: frame is 'one'" in refusal(CLEAN + "2,one,0.5,0.5\n")


def test_notes_are_kept_and_logged(read, caplog):
    with caplog.at_level(logging.INFO, "pairlearn"):
        notes = read(SAVED["TrackMate"], None).notes
    assert list(notes) == caplog.messages
    assert notes[0] == "Read as a table from TrackMate."
    assert notes[1].startswith("Columns: id = 'TRACK_ID', frame = 'FRAME', time = 'POSITION_T'")
    assert "Skipped 1 row without a track, from line 5 on." in notes
    assert "z is 0 throughout, so the data are 2-D." in notes
    assert "Time step 0.25 s, from the times in the file." in notes


@pytest.mark.parametrize("header", ["", "0,1,2,3,4", "a,b,c,d,e"])
def test_the_example_for_unknown_columns_works(read, refusal, header):
    text = table(header, "{f},{i},{t},{x},{y}")
    message = refusal(text)
    assert "counted from 0" in message
    data = read(text, None, columns=message.split("--columns ")[-1])
    assert_allclose(data.positions[0], TRUTH)
    assert data.dt == 0.25


def test_two_possible_identities_are_asked_about(read, refusal):
    text = table("cell,track,frame,x,y", "{i},{i},{f},{x},{y}")
    assert_allclose(read(text).positions[0], TRUTH)  # they agree, so there is nothing to ask
    text = text.replace("\n0,0,7", "\n9,0,7")
    assert "'cell' (position 0) or 'track' (position 1)" in refusal(text)
    assert_allclose(read(text, columns={"id": "TRACK"}).positions[0], TRUTH)


def test_listing_x_and_y_leaves_z_out(read):
    data = read(table("id,frame,x,y,z", "{i},{f},{x},{y},{n}"), columns="x=2, y=y")
    assert_allclose(data.positions[0], TRUTH)
    assert "'z' was left out" in data.notes[1]


def test_names_stay_text(read):
    names = [("007", "NA"), ("7", "T\xa0cell"), ("NA", "T cell")]
    rows = [f"{names[i][0]},{f},{x},{y},{names[i][1]}\n" for i, f, x, y in ROWS]
    text = "id,frame,x,y,type\n" + "".join(rows)
    assert_allclose(read(text).positions[0], TRUTH)
    assert read(text).type_names == ("NA", "T cell")
    assert read(text, columns="type=none").type_names == ("all",)


def test_trajectories_in_one_dimension(read):
    header, row = "trajectory,frame,time,id,x", "{f},{t},{i},{x}"
    data = read(table(header, "0," + row) + table("", "1," + row.replace("x", "y")), None)
    assert_allclose(data.positions[..., 0], TRUTH.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN + table("", "{i},{f},{y},{x}"), "line 26: id '0' appears twice in frame 0"),
        (CLEAN[:-9], "line 25: 3 fields where the table has 4, so the file looks truncated"),
        (CLEAN[:-3], "line 25 stops in the middle of a value"),
        (CLEAN.replace("\n1,2,", "\n1,2,5,"), "line 9: 5 fields"),
        (CLEAN.replace("\n1,2,", "\n1,"), "line 9: 3 fields"),
        (CLEAN.replace(".", ","), "line 2: 6 fields"),
        (CLEAN.replace("\n1,2,", '\n"1,2,'), "line 9 opens a quote"),
        (CLEAN.replace("\n1,2,", "\n1,two,"), "line 9: frame is 'two'"),
        (CLEAN.replace("\n1,2,", "\n1,,"), "line 9: the frame is missing"),
        (CLEAN.replace("\n1,2,", "\n1,2.5,"), "line 9: the frame is not a whole number"),
        (CLEAN * 20 + "\0\0\0", "line 501 holds zero bytes"),
        ("id\tframe\tx\n0\t0\t1,234\n1\t0\t987\n", "line 2: x is '1,234'"),
        (table("id,frame,x,type", "{i},{f},{x},{f}"), "8 types of particle"),
        ("id,frame,x,y\n", "no rows of numbers"),
        ("frame,x1,x2\n0,1.5,2.5\n", "reshape the table"),
        (" \n", "empty"),
        (b"\x89ABC\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\x80\x04\x95\0\0", "pickle"),
        ("<?xml version='1.0'?>", "export the tracks as CSV"),
        (gzip.compress(CLEAN.encode())[:-20], "truncated or corrupt"),
        ("1," * 600_000, "longer than the limit"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_bad_tables_name_the_place(refusal, content, expected):
    assert expected in refusal(content)


def test_the_size_limit(refusal, monkeypatch):
    monkeypatch.setattr(sightings, "MAX_ROWS", 20)
    assert "the limit is 20" in refusal(CLEAN)


@pytest.mark.parametrize("columns", ["id", "colour=1", "id=0,id=1", "x=9", "x=nope", "x=2,y=2", 3])
def test_bad_choices_of_columns(read, columns):
    with pytest.raises(InputError, match="columns"):
        read(CLEAN, columns=columns)


def test_paths_that_are_not_files(tmp_path):
    for source, expected in [
        (tmp_path, "a directory"),
        (tmp_path / "absent.csv", "absent.csv: no such file"),
        ([], "nothing to read"),
        (TRUTH, "cannot read a ndarray"),
    ]:
        with pytest.raises(InputError, match=expected):
            pl.read(source, 1)


def test_dataframes():
    frame = pd.DataFrame(ROWS, columns=["particle", "frame", "x", "y"])
    clocked = frame.assign(time=pd.to_timedelta(frame["frame"] * 250, "ms")).drop(columns="frame")
    assert pl.read(clocked).dt == 0.25
    forms = [
        frame.set_index("frame", drop=False),
        frame.set_index(["frame", "particle"]),
        frame.convert_dtypes(),
        frame.astype({"particle": "category"}),
        frame.astype(str),
    ]
    assert_allclose(pl.read(forms, 1).positions, [TRUTH] * len(forms))
    with pytest.raises(InputError, match=r"the DataFrame: row 24 .* id '0' appears twice"):
        pl.read(pd.concat([frame, frame.assign(x=frame["y"])]), 1)
    with pytest.raises(InputError, match="DataFrame 1: 1 coordinates"):
        pl.read([frame, frame.drop(columns="y")], 1)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "tracks.parquet"
    pd.DataFrame(ROWS, columns=["id", "frame", "x", "y"]).set_index("id").to_parquet(path)
    assert_allclose(pl.read(path, 1).positions[0], TRUTH)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        pl.read(path, 1)


def test_pandas_is_loaded_only_for_tables_and_needs_no_pyarrow(tmp_path):
    np.save(tmp_path / "a.npy", TRUTH)
    (tmp_path / "a.csv").write_text(CLEAN)
    script = (
        "import sys; sys.modules['pyarrow'] = None; import pairlearn as pl;"
        "a = pl.read('a.npy', 1); assert not {'pandas', 'h5py', 'gsd'} & set(sys.modules);"
        "assert abs(pl.read('a.csv', 1).positions - a.positions).max() < 1e-12"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
