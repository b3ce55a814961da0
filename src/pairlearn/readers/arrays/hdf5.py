"""HDF5 files: named arrays, long tables and H5MD."""

from functools import partial
from pathlib import Path
from posixpath import basename, dirname

import h5py
import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.arrays.named import Stored, dense_rows, read_arrays
from pairlearn.readers.shared.boxes import fixed_box, triclinic
from pairlearn.readers.shared.sightings import Sightings, labels_of, listed, name_of, quoted
from pairlearn.readers.tables.columns import Choice


def read_hdf5(path: Path, choice: Choice) -> Sightings:
    with h5py.File(path, "r", locking=False) as file:
        items = {"": file}
        file.visititems(lambda name, item: items.update({name: item}))
        if any("pandas_type" in item.attrs for item in items.values()):
            raise InputError(
                "a pandas HDFStore, which holds pickles and is never loaded; if you trust it, "
                "convert it with pandas.read_hdf(file, key).to_csv('tracks.csv')"
            )
        groups = [dirname(dirname(name)) for name in items if name.endswith("/position/value")]
        if len(groups) > 1:
            raise InputError(
                f"several groups of particles, {listed(map(quoted, groups))}; keep one"
            )
        return _read_h5md(file[groups[0]]) if groups else read_arrays(_arrays(items), choice)


def _stored(dataset: h5py.Dataset) -> Stored:
    return Stored(dataset.shape, dataset.dtype, lambda: dataset[()])


def _arrays(items: dict[str, h5py.HLObject]) -> dict[str, Stored]:
    """The datasets, by their last name if no other has it, and the attributes that matter."""
    datasets = {
        name: item
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.shape is not None
    }
    short = [basename(name) for name in datasets]
    arrays = {
        last if short.count(last) == 1 else name: _stored(dataset)
        for last, (name, dataset) in zip(short, datasets.items(), strict=True)
    }
    for item in items.values():
        for key in {"dt", "box", "types"} & set(item.attrs) - set(arrays):
            value = np.asarray(item.attrs[key])
            arrays[key] = Stored(value.shape, value.dtype, partial(np.asarray, value))
    return arrays


def _read_h5md(group: h5py.Group) -> Sightings:
    position = group["position"]
    rows = dense_rows(_stored(position["value"]), position["value"].name)
    length, particles, dim = position["value"].shape
    index = rows.frame

    def for_each_row(name: str, *tail: int) -> np.ndarray:
        return np.broadcast_to(_element(group[name]), (length, particles, *tail)).reshape(-1, *tail)

    if "step" in position:
        rows.frame = _ticks(position["step"], length)[index]
    if "time" in position:
        rows.time = _ticks(position["time"], length)[index]
    if "id" in group:
        rows.track = labels_of(for_each_row("id"))
    if "species" in group:
        rows.types = labels_of(for_each_row("species"))
    if "box/edges" in group:
        rows.box = _h5md_box(group["box"], dim)
        if "image" in group:
            rows.positions = rows.positions + for_each_row("image", dim) * rows.box
    return rows


def _element(item: h5py.HLObject) -> np.ndarray:
    """An H5MD element is a dataset if it is constant, and a group if it depends on time."""
    return _stored(item["value"] if isinstance(item, h5py.Group) else item).load()


def _ticks(dataset: h5py.Dataset, length: int) -> Floats:
    values = _stored(dataset).load().astype(float)
    return values if values.ndim else values * np.arange(length)  # a scalar is the interval


def _h5md_box(box: h5py.Group, dim: int) -> Floats:
    edges = _element(box["edges"]).astype(float)
    if not isinstance(box["edges"], h5py.Group):
        edges = edges[None]
    if edges.ndim == 3:
        if (edges * (1 - np.eye(dim))).any():
            raise triclinic("box/edges")
        edges = np.diagonal(edges, axis1=1, axis2=2)
    periodic = [name_of(word) == "periodic" for word in box.attrs.get("boundary", ["periodic"])]
    return fixed_box(edges * periodic, lambda frame: f"frame {frame}")
