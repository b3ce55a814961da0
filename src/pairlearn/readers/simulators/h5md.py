"""One group of particles in an H5MD file."""

import h5py
import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.readers.shared.sightings import (
    Labels,
    Sightings,
    as_written,
    check_size,
    join_labels,
    labels_of,
    name_of,
)
from pairlearn.readers.shared.units import length_unit, metres, time_unit
from pairlearn.readers.shared.wording import quoted
from pairlearn.readers.simulators.ordered import ordered_rows


def read_h5md(group: h5py.Group) -> Sightings:
    position = group["position"]
    value = position["value"]
    if value.ndim != 3 or not 0 < value.shape[2] <= 3 or not value.size:
        raise InputError(f"{value.name} has shape {value.shape}; it must be (frames, particles, d)")
    length, count, dim = value.shape
    check_size(length * count)
    steps = _ticks(position, "step")
    cells = _cells(group, steps, dim) if "box/edges" in group else None
    images = _at_steps(group["image"], steps) if "image" in group else None
    rows = ordered_rows(value[()], steps, cells, images)
    rows.origin, rows.length_unit = "H5MD", length_unit(_unit(position))
    if "time" in position:
        rows.time = np.repeat(_ticks(position, "time"), count)
        rows.time_unit = time_unit(_unit(position["time"]))
    if "species" in group:
        rows.types = _species(group["species"], steps)
    if "id" not in group:
        return rows
    ids, stored = _at_steps(group["id"], steps), _dataset(group["id"])
    rows.track, rows.known_by = labels_of(ids.ravel()), "id"
    if stored.id.get_create_plist().fill_value_defined() != h5py.h5d.FILL_VALUE_USER_DEFINED:
        return rows
    rows.sizes = (ids != stored.fillvalue).sum(axis=1)
    return rows.without(ids.ravel() == stored.fillvalue, "that only hold a place")


def _dataset(element: h5py.HLObject) -> h5py.Dataset:
    """An element is a dataset if it is constant, and a group if it depends on time."""
    return element["value"] if isinstance(element, h5py.Group) else element


def _unit(element: h5py.HLObject) -> str:
    return name_of(_dataset(element).attrs.get("unit", element.attrs.get("unit", "")))


def _ticks(element: h5py.Group, name: str) -> Floats:
    count = np.arange(len(element["value"]), dtype=float)
    if name not in element:
        return count
    values = as_written(np.asarray(element[name][()]))
    if values.ndim == 0:  # the interval
        return element[name].attrs.get("offset", 0) + values * count
    if len(values) < len(count):
        raise InputError(f"{element.name} has more frames than {name}s; write the file again")
    return values[: len(count)]


def _at_steps(element: h5py.HLObject, steps: Floats) -> np.ndarray:
    """An element's value in each frame: the latest, if it was sampled at other steps."""
    values = _dataset(element)[()]
    if not isinstance(element, h5py.Group):
        return np.broadcast_to(values, (len(steps), *values.shape))
    own = _ticks(element, "step")
    if np.array_equal(own, steps) or ("step" not in element and len(own) == len(steps)):
        return values
    return values[np.maximum(np.searchsorted(own, steps, side="right") - 1, 0)]


def _species(element: h5py.HLObject, steps: Floats) -> Labels:
    labels = labels_of(_at_steps(element, steps).ravel())
    enumeration = h5py.check_enum_dtype(_dataset(element).dtype) or {}
    names = {str(number): name_of(name) for name, number in enumeration.items()}
    return join_labels([Labels(labels.codes, [names.get(one, one) for one in labels.names])])


def _cells(group: h5py.Group, steps: Floats, dim: int) -> Floats:
    box = group["box"]
    edges = _at_steps(box["edges"], steps).astype(float)
    own, wanted = _unit(box["edges"]), _unit(group["position"])
    if own and wanted and own != wanted:
        size, target = metres(own), metres(wanted)
        if not (size and target):
            raise InputError(
                f"the box is in {quoted(own)} and the positions in {quoted(wanted)}; use one unit"
            )
        edges *= float(f"{size / target:.12g}")
    words = np.atleast_1d(box.attrs.get("boundary", "periodic")).tolist()
    periodic = np.broadcast_to([name_of(word) == "periodic" for word in words], dim)
    return np.where(periodic if edges.ndim == 2 else periodic[:, None], edges, 0)
