"""The pair force for a simulator: a table of r, U and F = −dU/dr, plain or as LAMMPS reads it."""

from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.wording import Z_95
from pairlearn.model.units import Units
from pairlearn.outputs.guard import guarded
from pairlearn.outputs.kinds import EXPORT
from pairlearn.report import lammps
from pairlearn.report.contents import rows_of, swimmers
from pairlearn.report.measured import on_sizing
from pairlearn.report.scales import Scales, scales_of
from pairlearn.report.schemes import scheme_text
from pairlearn.report.tables import learned, table_of, write_table
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.version import __version__

POINTS = 2000
_UNEQUAL = 5.0  # standard errors between an action and its reaction


class Curve(NamedTuple):
    force: Floats  # positive repels
    variance: Floats  # infinite where no such pairs were seen


def export(
    result: Result,
    path: PathLike,
    form: str | None = None,
    kt: float | None = None,
    units: str | None = None,
) -> list[str]:
    """Write the table, and return what its user must know.

    `form` is "lammps" or "plain", and `units` one of LAMMPS's systems.
    """
    table, count = table_of(result, "pair"), len(result.types)
    r = np.linspace(0, result.pair.cutoff, POINTS + 1)[1:]
    scales = scales_of(result, kt, units)
    curves = {
        (on, by): _curve(result, on, by, rows["r"].to_numpy(), r, scales.forces[on])
        for on, moved in rows_of(result, table, "on")
        for by, rows in rows_of(result, moved, "by")
    }
    if not curves:
        raise InputError("too few pairs were seen to export a force")
    remarks = scales.remarks + _caveats(result, table["r"].min(), len(curves) < count**2, scales)
    if result.sizing:
        in_table_units = result.sizing._replace(contact=result.sizing.contact * scales.length)
        remarks.append(Units().fill(on_sizing(in_table_units, result.profile)))
    step = _time_step(result, r, curves, scales.forces)
    zero = Curve(0 * r, np.full(len(r), np.inf))
    curves = {(a, b): curves.get((a, b), zero) for a in range(count) for b in range(count)}
    r = r * scales.length
    if (form or ("plain" if Path(path).suffix.lower() == ".csv" else "lammps")) == "plain":
        with guarded(EXPORT, path) as scratch:
            write_table(_plain(result, r, curves), scratch)
    else:
        mutual = _mutual(result, curves)
        remarks += lammps.commands(result, scales, Path(path).name, list(mutual), step)
        with guarded(EXPORT, path) as scratch:
            scratch.write_text(_lammps(r, mutual, remarks, units), encoding="utf-8")
    return remarks


def _time_step(
    result: Result, r: Floats, curves: dict[tuple[int, int], Curve], factors: Floats
) -> float:
    """A whole part of the data's step, short beside the time of the stiffest force."""
    stiffness = max(
        np.abs(np.gradient(force, r)).max() / factors[on] for (on, _), (force, _) in curves.items()
    )
    if not scheme_text(result).resolves_motion:  # the frames may be any time apart
        return min(0.1 / (stiffness or np.inf) or np.inf, 1e-4 * r[-1] ** 2 / result.diffusion(0))
    return result.dt / max(np.ceil(10 * result.dt * stiffness ** (1 / result.order)), 5)


def _curve(result: Result, on: int, by: int, seen: Floats, r: Floats, factor: float) -> Curve:
    known = learned(result, "pair", on)
    energy = known.energy or 1.0

    def force(at: Floats) -> Floats:
        return -factor * energy * result.pair.attraction(known, by, at, energy)

    value, one_end, other_end = force(r)
    # Closer than any pair came, a repulsion goes on growing, so that a simulation stays out.
    inner = seen[0] + np.array([0, 0.02 * (seen[-1] - seen[0]) + r[0]])
    first, second = force(inner)[0]
    slope = max(first - second, 0) / np.ptp(inner) * (first > 0)
    value = np.where(r < seen[0], first + slope * (seen[0] - r), value)
    variance = np.maximum(((one_end - other_end) / (2 * Z_95)) ** 2, 1e-200)
    return Curve(value, np.where((r < seen[0]) | (r > seen[-1]), np.inf, variance))


def _potential(r: Floats, force: Floats) -> Floats:
    work = (force[1:] + force[:-1]) / 2 * np.diff(r)
    return np.append(np.cumsum(work[::-1])[::-1], 0)


def _caveats(result: Result, closest: float, some_unseen: bool, scales: Scales) -> list[str]:
    simulated = ("pair", "propulsion") if scales.kt else ("pair",)  # then it is plain friction
    others = [
        *(term for term in result.terms if term not in simulated),
        *["swimming"] * bool(swimmers(result)),
        *["the noise's variation"] * (result.profile is not None),
    ]
    closest *= scales.length
    extrapolated = f"Below r = {closest:.4g} there were no data, and the force is extrapolated."
    return [
        extrapolated if result.part("pair").coefficients.any() else "The fit found no pair force.",
        *["The force is zero between types that never met."] * some_unseen,
        *[f"The table leaves out the rest of the model: {', '.join(others)}."] * bool(others),
        *(f"The fit has the warning {one.code}." for one in result.warnings),
        *(
            f"Do not believe the force from r = {a:.4g} to {b:.4g}."
            for a, b in scales.length * np.array(result.distrusted)
        ),
    ]


def _plain(result: Result, r: Floats, curves: dict[tuple[int, int], Curve]) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"on": result.types[on], "by": result.types[by]}
            | {"r": r, "U": _potential(r, force), "F": force}
        )
        for (on, by), (force, _) in curves.items()
    ]
    return pd.concat(tables) if len(tables) > 1 else tables[0][["r", "U", "F"]]


def _mutual(result: Result, curves: dict[tuple[int, int], Curve]) -> dict[tuple[int, int], Floats]:
    """One force for each two types, since LAMMPS holds to Newton's third law."""
    forces = {}
    for a, b in combinations_with_replacement(range(len(result.types)), 2):
        action, reaction = curves[a, b], curves[b, a]
        total = action.variance + reaction.variance
        if np.max((action.force - reaction.force) ** 2 / total) > _UNEQUAL**2:
            raise InputError(
                f"types {result.types[a]} and {result.types[b]} do not push each other equally, "
                "which a LAMMPS table cannot hold; export a plain table, to a .csv file"
            )
        # One weight for all distances, so that the mean is as smooth as its parts.
        both = np.isfinite(total)
        part = np.median(action.variance[both] / total[both]) if both.any() else 0.5
        forces[a, b] = (1 - part) * action.force + part * reaction.force
    return forces


def _lammps(
    r: Floats, forces: dict[tuple[int, int], Floats], remarks: list[str], units: str | None
) -> str:
    # LAMMPS checks this mark against its own units.
    lines = [
        f"# A pair force learned by pairlearn {__version__}" + f" UNITS: {units}" * bool(units)
    ]
    # A name with a line break in it must not end the comment.
    lines += ["# " + "".join(c if c.isprintable() else "?" for c in one) for one in remarks]
    # A pair closer than the first row stops the run, and soft particles pass through each other.
    r = np.append(1e-12 * r[-1], r)
    # LAMMPS interpolates F / r evenly in r², so that must be finite across its first interval.
    fade = np.minimum(r / (r[-1] / np.sqrt(lammps.INTERVALS)), 1)
    for (a, b), force in forces.items():
        force = np.append(force[0], force) * fade
        lines += ["", lammps.keyword(a, b), f"N {len(r)} R {r[0]:.12g} {r[-1]:.12g}", ""]
        rows = enumerate(zip(r, _potential(r, force), force, strict=True), 1)
        lines += [f"{k} {x:.12g} {u:.12g} {f:.12g}" for k, (x, u, f) in rows]
    return "\n".join(lines) + "\n"
