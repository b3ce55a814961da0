"""The user's units: the data are scaled before a fit, and its messages are labelled after."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from pairlearn.estimate import Estimate
from pairlearn.inference.selection.measured import prepared
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import InputError, positive
from pairlearn.model.densities import Densities, stand_ins
from pairlearn.model.trajectories import Trajectories
from pairlearn.readers.shared import units as known
from pairlearn.report.measured import on_preparation


@dataclass(frozen=True)
class Calibration:
    scale: tuple[float, ...] | None = None  # the file's length in `length_unit`, or each axis's
    length_unit: str | None = None
    time_unit: str | None = None
    temperature: float | None = None  # in kelvin

    @classmethod
    def of(
        cls,
        scale: float | Sequence[float] | None = None,
        length_unit: str | None = None,
        time_unit: str | None = None,
        temperature: float | None = None,
    ) -> "Calibration":
        length, time = _name("length", length_unit), _name("time", time_unit)
        return cls(
            None if scale is None else _factors(scale),
            length and (known.length_unit(length) or length),
            time and (known.time_unit(time) or time),
            None if temperature is None else positive("temperature", temperature),
        )

    def share(self, data: Trajectories | Densities) -> Share:
        """The data in these units. The user's own object is left as it was."""
        if isinstance(data, Densities):
            share, scale = self.share(stand_ins(data)), self._lengths(data.length_unit)[0]
            return share._replace(densities=tuple(film.scaled(scale) for film in data._films))
        frames, data = data.frames, copy(data)
        scale, data.length_unit = self._lengths(data.length_unit)
        if self.time_unit and data.time_unit not in (None, self.time_unit):
            raise InputError(
                f"the times are in {data.time_unit}, and --time-unit only names them; "
                f"for {self.time_unit}, give --dt in {self.time_unit} too"
            )
        data.time_unit = self.time_unit or data.time_unit
        if self.temperature and not known.metres(data.length_unit or ""):
            raise InputError(
                "--temperature needs lengths in a unit such as nm or µm; give --length-unit, "
                "and --scale if the positions are in pixels"
            )
        if len(scale) not in (1, frames.dim):
            raise InputError(
                f"--scale has {len(scale)} numbers, and the data have {frames.dim} axes that "
                "vary; give one number, or one for each"
            )
        if set(scale) != {1}:
            frames = frames._replace(positions=frames.positions * scale, box=frames.box * scale)
            unit = f", to give {data.length_unit}" if data.length_unit else ""
            factors = ", ".join(f"{one:g}" for one in scale)
            data.notes = (*data.notes, f"Positions were multiplied by {factors}{unit}.")
        share = Share.of(data, frames)
        frames, preparation = prepared(share.frames, scale)
        return share._replace(frames=frames, notes=(*share.notes, *on_preparation(preparation)))

    def _lengths(self, stated: str | None) -> tuple[tuple[float, ...], str | None]:
        """The factors for positions that are in the unit `stated`, and their unit after it."""
        wanted = self.length_unit
        if self.scale is not None:
            return self.scale, wanted
        if not wanted or not stated or wanted == stated:
            return (1.0,), wanted or stated
        if (old := known.metres(stated)) and (new := known.metres(wanted)):
            return (old / new,), wanted
        raise InputError(f"the positions are in {stated}; give --scale, the {wanted} in 1 {stated}")

    def labelled(self, estimate: Estimate) -> Estimate:
        fill = estimate.units.fill
        return replace(
            estimate,
            notes=tuple(map(fill, estimate.notes)),
            checks=tuple(one._replace(finding=fill(one.finding)) for one in estimate.checks),
            temperature=self.temperature,
        )


def _factors(scale: object) -> tuple[float, ...]:
    several = isinstance(scale, list | tuple | np.ndarray) and np.ndim(scale) == 1
    return tuple(
        positive("scale", one) for one in (np.array(scale, object) if several else [scale])
    )


def _name(kind: str, unit: object) -> str | None:
    if unit is None:
        return None
    if not isinstance(unit, str) or not unit.strip()[:1].isalpha() or not unit.isprintable():
        raise InputError(f"the {kind} unit must be a name, such as µm or s; got {unit!r}")
    return unit.strip()
