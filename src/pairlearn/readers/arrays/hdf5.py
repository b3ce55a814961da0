"""HDF5 files, which include netCDF 4 and MATLAB's version 7.3."""

import json
from pathlib import Path
from posixpath import basename, dirname
from typing import Any

import h5py
import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.arrays.matlab import OBJECT, read_variables, squeezed
from pairlearn.readers.arrays.named import FACTS, read_arrays
from pairlearn.readers.arrays.stored import Stored, in_memory
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings, name_of
from pairlearn.readers.shared.wording import listed
from pairlearn.readers.simulators.h5md import read_h5md


def read_hdf5(path: Path, options: Options) -> Sightings:
    with _open(path) as file:
        if "obs" in file and "var" in file:
            from pairlearn.readers.arrays.anndata import read_anndata  # which needs pandas

            return read_anndata(file, options)
        items = _items(file)
        if any("pandas_type" in item.attrs for item in items.values()):
            raise InputError(
                "a pandas HDFStore, such as DeepLabCut writes, which holds pickles and is never "
                "loaded; use the CSV file beside it or, if you trust it, convert it with "
                "pandas.read_hdf(file).to_csv('tracks.csv')"
            )
        if {"frames", "instances", "pred_points"} <= items.keys():
            raise InputError("a SLEAP project, not its tracks; use Export Analysis HDF5 in SLEAP")
        groups = [dirname(name) for name in items if name.endswith("/position")]
        groups = [name for name in groups if f"{name}/position/value" in file]
        groups = [name for name in groups if basename(name) == "all"] or groups
        if len(groups) > 1:
            raise InputError(f"several groups of particles, {listed(groups)}; keep one")
        return read_h5md(file[groups[0]]) if groups else read_arrays(_arrays(items), options)


def read_matlab_hdf5(path: Path, options: Options) -> Sightings:
    with _open(path) as file:
        return read_variables(_as_in_matlab(file), options)


def _as_in_matlab(item: h5py.HLObject) -> Any:
    """A variable as SciPy gives that of an earlier version, but numbers are not yet loaded."""
    kind = name_of(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_object_decode" in item.attrs:
        return OBJECT
    if isinstance(item, h5py.Group):
        return {key: _as_in_matlab(item[key]) for key in item if not key.startswith("#")}
    if item.attrs.get("MATLAB_empty"):  # it holds its shape in place of values
        return np.empty(0)
    array = _stored(item)
    if h5py.check_ref_dtype(item.dtype):
        cells = [_as_in_matlab(item.file[cell]) for cell in array.load().ravel()]
        cells = [cell.load() if isinstance(cell, Stored) else cell for cell in cells]
        return cells[0] if len(cells) == 1 else cells
    if kind == "char":
        lines = ["".join(map(chr, line)) for line in np.atleast_2d(array.load().T)]
        return lines[0] if len(lines) == 1 else lines
    # MATLAB stores the axes in reverse.
    shape = squeezed(array.shape[::-1])
    return Stored(shape, array.dtype, lambda: array.load().T.reshape(shape))


def _open(path: Path) -> h5py.File:
    # A file that this process has open must be opened alike. One that another has is locked.
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


def _items(file: h5py.File) -> dict[str, h5py.HLObject]:
    items = {"": file}
    file.visititems(lambda name, item: items.update({name: item}))
    return items


def _arrays(items: dict[str, h5py.HLObject]) -> dict[str, Stored]:
    """The datasets, by their last name if no other has it, and the attributes that matter."""
    datasets = {
        name: item
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.shape is not None and not _is_bare_axis(item)
    }
    short = [basename(name) for name in datasets]
    arrays = {
        last if short.count(last) == 1 else name: _stored(dataset)
        for last, (name, dataset) in zip(short, datasets.items(), strict=True)
    }
    for item in items.values():
        for key in set(FACTS) & set(item.attrs) - set(arrays):
            if not isinstance(value := item.attrs[key], h5py.Empty):
                arrays[key] = in_memory(value)
    return arrays


def _is_bare_axis(dataset: h5py.Dataset) -> bool:
    """netCDF writes a dataset of zeros for an axis that has no values."""
    return name_of(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension")


def _stored(dataset: h5py.Dataset) -> Stored:
    def fetch() -> np.ndarray:
        values, attributes = dataset[()], dataset.attrs
        if "_FillValue" in attributes and dataset.ndim > 1 and dataset.dtype.kind in "fiu":
            values = np.where(values == attributes["_FillValue"], np.nan, values)
        if "scale_factor" in attributes:  # how netCDF packs numbers
            values = values * attributes["scale_factor"] + attributes.get("add_offset", 0)
        return values

    if name_of(listing := dataset.attrs.get("dims", "")).startswith('["'):  # SLEAP's way
        dims = json.loads(name_of(listing))
    else:
        dims = [basename(axis[0].name) if len(axis) else axis.label for axis in dataset.dims]
    unit = name_of(dataset.attrs.get("units", dataset.attrs.get("unit", "")))
    return Stored(dataset.shape, dataset.dtype, fetch, tuple(dims), unit)
