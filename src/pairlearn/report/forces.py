"""From drifts to forces. Einstein's relation makes the friction kT / D, so F = kT drift / D."""

import numpy as np
import pandas as pd

from pairlearn.inference.result import Result, with_band
from pairlearn.model.checks import Floats
from pairlearn.model.noise import ByDistance, ByPosition
from pairlearn.readers.shared.units import metres
from pairlearn.report.potentials import thermal_energy

_BOLTZMANN = 1.380649e-23  # J/K
_ENDS = "", "_lower", "_upper"


def kt_in_piconewtons(result: Result) -> float | None:
    """kT, in pN times the unit of length. None without a temperature."""
    size = metres(result.length_unit or "")
    return 1e12 * _BOLTZMANN * result.temperature / size if result.temperature and size else None


def attraction(result: Result, on: int, by: int, r: Floats, energy: float) -> Floats:
    """The slope of the pair potential in units of `energy`, and the two ends of its band."""
    slopes = np.array(with_band(result.part("pair"), on, result.pair.basis_at(r, by))) * r / energy
    if not isinstance(result.profile, ByDistance):
        return slopes
    # Diffusion that varies has a drift of its own, which is no force.
    along, across, _ = result.profile.at(r)
    rise = np.log(result.profile.at(1.001 * r)[0] / result.profile.at(0.999 * r)[0]) / 0.002
    return slopes / along + (rise - (result.dim - 1) * (across / along - 1)) / r


def with_units(result: Result, term: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table, followed by its forces in pN if there is a temperature, and by its units."""
    kt, forces = kt_in_piconewtons(result), {"pair": _pair, "field": _field}.get(term)
    if kt and forces:
        moved = _indices(result, table, "on")
        energies = np.array(
            [thermal_energy(result, on) or np.nan for on in range(len(result.types))]
        )
        slopes = forces(result, table, moved, energies)
        table = table.assign(**{f"{name}_pN": kt * slope for name, slope in slopes.items()})
    names = {"length_unit": result.length_unit, "time_unit": result.time_unit}
    return table.assign(**{column: name for column, name in names.items() if name})


def _indices(result: Result, table: pd.DataFrame, column: str) -> np.ndarray:
    names = table[column] if column in table else result.types * len(table)
    return np.array([result.types.index(name) for name in names], int)


def _pair(
    result: Result, table: pd.DataFrame, moved: np.ndarray, energies: Floats
) -> dict[str, Floats]:
    neighbours, slopes = _indices(result, table, "by"), np.zeros((3, len(table)))
    for on, by in set(zip(moved, neighbours, strict=True)):
        own = (moved == on) & (neighbours == by)
        slopes[:, own] = attraction(result, on, by, table["r"].to_numpy()[own], energies[on])
    return {f"force{end}": slope for end, slope in zip(_ENDS, slopes, strict=True)}


def _field(
    result: Result, table: pd.DataFrame, moved: np.ndarray, energies: Floats
) -> dict[str, Floats]:
    names, slopes = "xyz"[: result.dim], {}
    x, rises = table[list(names)].to_numpy(), np.zeros(result.dim)
    local: Floats = np.ones(len(table))
    if isinstance(profile := result.profile, ByPosition):
        # Diffusion that varies has a drift of its own, ∇D, which is no force.
        steps = np.diag([np.diff(knots).mean() / 2 for knots in profile.grid.knots])
        rises = np.array([(profile.at(x + h) - profile.at(x - h)) / (2 * h.sum()) for h in steps])
        local = profile.at(x)
    for name, rise in zip(names, rises, strict=True):
        for end, kind in zip(_ENDS, ("drift", "lower", "upper"), strict=True):
            drift = table[f"{kind}_{name}"].to_numpy()
            slopes[f"force{end}_{name}"] = (drift / energies[moved] - rise) / local
    return slopes
