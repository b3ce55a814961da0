"""NPY, NPZ and HDF5."""

import gzip
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pairlearn as pl
from pairlearn.model.checks import InputError

TRUTH = np.random.default_rng(1).uniform(0, 5, (2, 6, 3, 2))
FRAME, TRACK = np.indices((6, 3)).reshape(2, -1)
COLUMNS = {
    "frame": FRAME,
    "id": TRACK,
    "x": TRUTH[0, ..., 0].ravel(),
    "y": TRUTH[0, ..., 1].ravel(),
}


@pytest.fixture
def npy(tmp_path):
    return tmp_path / "tracks.npy"


@pytest.fixture
def npz(tmp_path):
    return tmp_path / "tracks.npz"


@pytest.fixture
def hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")

    def save(datasets, **attributes):
        with h5py.File(tmp_path / "tracks.h5", "w") as file:
            file.update(datasets)
            file.attrs.update(attributes)
        return tmp_path / "tracks.h5"

    return save


def test_npy_with_gaps_plain_and_compressed(npy):
    positions = TRUTH[0].astype(">f4")
    positions[2, 1] = np.nan
    np.save(npy, positions)
    assert_allclose(pl.read(npy, 1).positions[0], positions)
    npy.write_bytes(gzip.compress(npy.read_bytes()))
    assert_allclose(pl.read([npy, str(npy)], 1).positions, [positions] * 2)


def test_npz_with_everything(npz):
    np.savez(npz, positions=TRUTH, dt=0.1, box=[5, 0], types=["b", "a", "b"], settings={"n": 3})
    data = pl.read(npz)
    assert_allclose(data.positions, TRUTH)
    assert (data.dt, data.type_names) == (0.1, ("a", "b"))
    assert data.frames.kind[:3].tolist() == [1, 0, 1]
    assert data.frames.box[0].tolist() == [5, 0]
    data = pl.read(npz, 2, box=0, columns="type=none")
    assert (data.dt, data.type_names, data.frames.box.any()) == (2, ("all",), False)


def test_the_only_suitable_array_and_its_times(npz):
    np.savez(npz, r=TRUTH, times=np.arange(6) * 0.3)
    assert pl.read(npz).dt == 0.3


def test_long_tables_in_arrays(npy, npz):
    np.savez(npz, **COLUMNS)
    np.save(npy, np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)))
    assert_allclose(pl.read([npy, npz], 1).positions, TRUTH[[0, 0]])
    np.save(npy, np.column_stack(list(COLUMNS.values())))
    assert_allclose(pl.read(npy, 1, columns="frame=0,id=1,x=2,y=3").positions, TRUTH[:1])


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"r": TRUTH, "v": TRUTH}, "any of 'r', 'v'"),
        ({"positions": TRUTH.swapaxes(1, 3)}, r"shape \(2, 2, 3, 6\)"),
        ({"positions": TRUTH.astype(object)}, "pickled objects.*numpy.savez"),
        ({"positions": TRUTH, "types": np.array([1, "a", None])}, "pickled objects"),
        ({"positions": TRUTH, "types": [1, 2]}, "each of the 3 particles"),
        ({"positions": TRUTH, "dt": -1}, "above zero"),
        ({"positions": TRUTH, "box": np.eye(2)}, "rectangular"),
        ({"positions": TRUTH * np.inf}, "only rows at infinity"),
        ({"positions": TRUTH * np.nan}, "every position is NaN"),
        ({"positions": TRUTH * 0 + 1}, "no particle ever moves"),
        ({"weights": np.ones(3)}, "no array of positions"),
    ],
)
def test_bad_arrays(npz, arrays, expected):
    np.savez(npz, **arrays)
    with pytest.raises(InputError, match=f"tracks.npz: .*{expected}"):
        pl.read(npz, 1)


def test_a_pickle_in_an_npy_is_not_run(npy, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(npy, np.array([Marker()]))
    with pytest.raises(InputError, match="pickled objects"):
        pl.read(npy, 1)
    assert not (tmp_path / "ran").exists()


def test_size_is_refused_from_the_header(npy):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**4, 3)}
    with npy.open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="the limit is 50,000,000"):
        pl.read(npy, 1)


def test_truncated_files(npy, npz, hdf5):
    np.save(npy, TRUTH)
    np.savez(npz, TRUTH)
    for path in (npy, npz, hdf5({"positions": TRUTH})):
        whole = path.read_bytes()
        for kept in (20, len(whole) // 2, len(whole) - 8):
            path.write_bytes(whole[:kept])
            with pytest.raises(InputError, match="truncated"):
                pl.read(path, 1)


def test_hdf5_arrays_and_tables(hdf5):
    data = pl.read(hdf5({"run/positions": TRUTH, "run/types": [b"a", b"b", b"a"]}, dt=0.5, box=5))
    assert_allclose(data.positions, TRUTH)
    assert (data.dt, data.type_names, data.frames.box[0, 1]) == (0.5, ("a", "b"), 5)
    assert_allclose(pl.read(hdf5(COLUMNS), 1).positions, TRUTH[:1])


def test_h5md(hdf5):
    group = {
        "position/value": TRUTH[0],
        "position/step": np.arange(6) * 100,
        "position/time": 0.2,
        "image/value": np.ones((6, 3, 2), int),
        "species": [0, 1, 1],
        "box/edges": np.diag([5.0, 6.0]),
    }
    data = pl.read(hdf5({f"particles/all/{name}": value for name, value in group.items()}))
    assert_allclose(data.positions[0], TRUTH[0] + [5, 6])
    assert (data.dt, data.type_names) == (0.2, ("0", "1"))


def test_a_pandas_store_is_refused(hdf5):
    with pytest.raises(InputError, match=r"HDFStore.*read_hdf"):
        pl.read(hdf5(COLUMNS, pandas_type="frame"), 1)


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"\x89HDF\r\n\x1a\n", "h5py", "hdf5"),
        (b"PAR1\x15", "pyarrow.parquet", "parquet"),
        (b"\xdf\x65" * 4, "gsd.hoomd", "gsd"),
        (b"\xd0\xcf\x11\xe0", "python_calamine", "excel"),
        (b"T\0\0\0CORD", "mdtraj.formats", "md"),
    ],
)
def test_a_missing_extra_is_named(npy, monkeypatch, start, module, extra):
    npy.write_bytes(start)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'pairlearn\[{extra}\]'"):
        pl.read(npy, 1)
