"""AnnData's .h5ad files: the spatial coordinates, as a table with the cells' annotations."""

import h5py
import numpy as np
import pandas as pd

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Sightings, check_size, name_of
from pairlearn.readers.tables.dataframes import read_columns
from pairlearn.readers.tables.naming import could_be

_SPATIAL = ("obsm/spatial", "obsm/X_spatial")


def read_anndata(file: h5py.File, options: Options) -> Sightings:
    """Without spatial coordinates, the annotations in `obs` may still hold the positions."""
    key = next((key for key in _SPATIAL if key in file), None)
    annotations = file["obs"]
    if not isinstance(annotations, h5py.Group) or "__categories" in annotations:
        raise InputError("AnnData from before version 0.8; open it with anndata, and save it again")
    length = len(_column(annotations[name_of(annotations.attrs["_index"])]))
    check_size(length)
    keys = [name_of(name) for name in annotations.attrs.get("column-order", [])]
    axes = _axes(file[key])[:3] if key else []
    # Other positions may be those within a tile, so only the user can choose them.
    names = [
        f"obs.{key}" if axes and any(could_be(axis, key) for axis in AXES) else key for key in keys
    ]

    def column(place: int) -> pd.Series | np.ndarray:
        return axes[place] if place < len(axes) else _column(annotations[keys[place - len(axes)]])

    rows = read_columns([*AXES[: len(axes)], *names], column, length, options)
    rows.origin = f"AnnData, with the positions in {key}" if key else "AnnData"
    return rows


def _axes(item: h5py.HLObject) -> list[np.ndarray]:
    """The columns of an array, or of a DataFrame."""
    if isinstance(item, h5py.Dataset):
        return list(item[()].T)
    return [_column(item[name_of(name)]).to_numpy() for name in item.attrs["column-order"]]


def _column(item: h5py.HLObject) -> pd.Series:
    if isinstance(item, h5py.Dataset):
        return pd.Series(item.asstr()[()] if h5py.check_string_dtype(item.dtype) else item[()])
    if "codes" in item:
        return pd.Series(pd.Categorical.from_codes(item["codes"][()], _column(item["categories"])))
    return _column(item["values"]).mask(item["mask"][()])
