"""The data sets, each read from the package that holds it, and whom to credit."""

from importlib import metadata
from typing import Any

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.trajectories import Trajectories

CREDIT = {
    "planets": "Positions: JPL's ephemeris DE421 (Folkner, Williams and Boggs), "
    "through Brandon Rhodes's de421 and jplephem",
    "fish": "Tracks: the de Polavieja Lab, from the test data of trajectorytools (GPL-3.0)",
}
_PLANETS = ("mercury", "venus", "earthmoon", "mars", "jupiter", "saturn", "uranus", "neptune")
_MISSING = "the gallery's data are missing: pip install --no-deps -r envs/gallery.txt"
_YEAR_2000 = 2451544.5  # as a Julian day


def _ephemeris() -> Any:
    try:
        import de421
        from jplephem import Ephemeris
    except ImportError:
        raise InputError(_MISSING) from None
    return Ephemeris(de421)


def planets(years: float = 30) -> Trajectories:
    """The Sun and eight planets, daily from the year 2000, as two types, in au and days."""
    ephemeris, days = _ephemeris(), _YEAR_2000 + np.arange(round(365.25 * years))
    bodies = [ephemeris.position(name, days).T / ephemeris.AU for name in ("sun", *_PLANETS)]
    data = Trajectories(np.stack(bodies, axis=1), 1.0, types=["Sun"] + ["planet"] * len(_PLANETS))
    data.length_unit, data.time_unit = "au", "day"
    return data


def solar_gm() -> float:
    """G times the Sun's mass, in au³ / day², from the same ephemeris."""
    return float(_ephemeris().GMS)


def fish() -> Trajectories:
    """100 fish for 300 frames, in pixels. The file states no frame rate."""
    try:
        file = metadata.distribution("trajectorytools").locate_file(
            "trajectorytools/data/test_trajectories.npy"
        )
    except metadata.PackageNotFoundError:
        raise InputError(_MISSING) from None
    data = Trajectories(np.load(str(file), allow_pickle=False), 1.0)
    data.length_unit, data.time_unit = "px", "frame"
    return data
