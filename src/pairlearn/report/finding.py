"""What a fit found, in two sentences and a verdict."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.inference.result import Z_95, Result
from pairlearn.laws.naming import FittedLaw
from pairlearn.model.units import LENGTH, SPEED
from pairlearn.report.contents import Contents, is_energy, rows_of, swimmers
from pairlearn.report.potentials import thermal_energy

_CLEAR = 3.3  # standard errors. The bands are pointwise, so somewhere one misses zero by chance.
_MOST_STRETCHES = 3


class Stretch(NamedTuple):
    """A range over which a curve keeps one sign, beyond its band."""

    sign: int
    start: float
    end: float
    z: float  # at most, in standard errors


def finding(contents: Contents) -> str:
    result = contents.result
    others = _other_terms(contents)
    if "pair" not in result.terms:
        first = f"The particles {others}" if others else "No term of the model stands out"
        return result.units.fill(f"{first}. {_landscape(contents) or 'There is no pair term'}.")
    force, law = _pair_force(contents)
    besides = f"; the particles {'also ' * bool(law)}{others}" if others else ""
    second = f"{law}{besides}".removeprefix("; ") or "The rest of the model is noise"
    return result.units.fill(f"{force}. {second[0].upper()}{second[1:]}.")


def verdict(result: Result) -> str:
    if not result.warnings:
        return "None of the checks found a reason to doubt this fit."
    count, codes = len(result.warnings), listed(one.code for one in result.warnings)
    checks = "a check" if count == 1 else f"{count} checks"
    return f"Doubt this fit until you have read why {checks} failed: {codes}."


def listed(items: Iterable[str]) -> str:
    *first, last = [*items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def measured(value: float, error: float) -> str:
    """A value to the two digits of its error: "0.662 ± 0.021"."""
    if not 0 < error < np.inf:
        return f"{value:.3g} (not determined)".replace("-", "−")
    last = int(np.floor(np.log10(error))) - 1
    power = int(np.floor(np.log10(max(abs(value), error))))
    if -4 < power < 5:
        digits = max(-last, 0)
        text = f"{round(value, -last):.{digits}f} ± {round(error, -last):.{digits}f}"
    else:
        text = f"({measured(value / 10.0**power, error / 10.0**power)})e{power}"
    return text.replace("-", "−")


def parameters(contents: Contents, fitted: FittedLaw, on: int) -> list[str]:
    """Each as "length 0.662 ± 0.021 µm". Energies are in kT where the motion is thermal."""
    energy, texts = thermal_energy(contents.result, on), []
    for one, value, error in zip(fitted.law.parameters, fitted.values, fitted.errors, strict=True):
        size, unit = (
            (energy, "kT") if energy and is_energy(one) else (1, contents.unit_of(fitted, one))
        )
        texts.append(f"{one.name} {measured(value / size, error / size)} {unit}".strip())
    return texts


def _stretches(rows: pd.DataFrame, x: str, value: str) -> list[Stretch]:
    z = 2 * Z_95 * rows[value] / np.maximum(rows["upper"] - rows["lower"], 1e-300)
    signs = (rows["lower"] > 0).astype(int) - (rows["upper"] < 0)
    runs = groupby(zip(signs, rows[x], z.abs(), strict=True), key=lambda row: row[0])
    found = []
    for sign, run in runs:
        _, places, sizes = zip(*run, strict=True)
        if sign and max(sizes) > _CLEAR:
            found.append(Stretch(sign, places[0], places[-1], max(sizes)))
    merged = []
    for sign, same in groupby(found, key=lambda one: one.sign):
        _, starts, ends, sizes = zip(*same, strict=True)
        merged.append(Stretch(sign, starts[0], ends[-1], max(sizes)))
    clearest = sorted(merged, key=lambda one: -one.z)[:_MOST_STRETCHES]
    return sorted(clearest, key=lambda one: one.start)


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}".replace("-", "−")


def _span(start: float, end: float) -> str:
    first, last = _number(start), _number(end)
    return f"near {first}" if first == last else f"from {first} to {last}"


def _believed(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[result.trusted(rows["r"].to_numpy())]


def _pair_force(contents: Contents) -> tuple[str, str]:
    """A sentence on the clearest pair force, and a clause on its law."""
    result, found = contents.result, []
    table = _believed(result, contents.tables["pair"])
    for on, moved in rows_of(result, table, "on"):
        for by, rows in rows_of(result, moved, "by"):
            best = contents.best_law(on, by)
            ranking = contents.rankings[on, by] if best else []
            absent = any(one.fits and one.law.name == "none" for one in ranking)
            stretches = [] if absent else _stretches(rows, "r", "drift")
            if stretches or (best and not absent):
                found.append(
                    (max((one.z for one in stretches), default=0), on, by, rows, stretches)
                )
    if not len(table):
        return "There are no distances at which the pair force can be believed", ""
    if not found:
        span = _span(table["r"].min(), table["r"].max())
        return f"No force between the particles is seen at distances {span}{LENGTH}", ""
    _, on, by, rows, stretches = max(found, key=lambda one: one[0])
    who, verbs = "The particles", ("repel", "attract")
    if len(result.types) > 1:
        clearest = f"In the clearest of {len(found)} forces, type" if len(found) > 1 else "Type"
        who, verbs = f"{clearest} {result.types[by]}", ("repels", "attracts")
    whom = f"type {result.types[on]}" if len(result.types) > 1 else "one another"
    acts = [
        f"{verbs[one.sign > 0]} {'' if k else f'{whom} at distances '}"
        f"{_span(one.start, one.end)}{LENGTH}"
        for k, one in enumerate(stretches)
    ]
    weak = f"{who} may act on {whom}, too weakly to show at any one distance"
    return f"{who} {listed(acts)}{_well(rows)}" if acts else weak, _law(contents, on, by)


def _well(rows: pd.DataFrame) -> str:
    if rows["potential"].isna().any():
        return ""
    bottom = rows.loc[rows["potential"].idxmin()]
    error = (bottom["potential_upper"] - bottom["potential_lower"]) / (2 * Z_95)
    if bottom["potential"] > -_CLEAR * error or bottom["r"] == rows["r"].min():
        return ""
    return f", with a well of {measured(-bottom['potential'], error)} kT"


def _law(contents: Contents, on: int, by: int) -> str:
    if not contents.has_laws:
        return ""
    if best := contents.best_law(on, by):
        values = listed(parameters(contents, best, on))
        rivals = [one for one in contents.rankings[on, by][1:] if one.fits and one.weight > 0.05]
        also = f", though {listed(one.law.phrase for one in rivals)} would do too" * bool(rivals)
        return f"the force fits {best.law.phrase}{' with ' * bool(values)}{values}{also}"
    return "none of the laws that were tried fits this force"


def _landscape(contents: Contents) -> str:
    """A sentence on the potential of a field, for one type of particle."""
    result, table = contents.result, contents.tables.get("field")
    if table is None or len(result.types) > 1 or table["potential"].nunique() < 2:
        return ""
    lowest = table.loc[table["potential"].idxmin()]
    place = ", ".join(f"{x} = {_number(lowest[x])}{LENGTH}" for x in "xyz"[: result.dim])
    return (
        f"The field's potential is lowest near {place}, and varies by "
        f"{float(f'{table.potential.max():.2g}'):g} kT over the region seen"
    )


def _other_terms(contents: Contents) -> str:
    result, acts = contents.result, []
    if "alignment" in result.terms:
        rows = _believed(result, contents.tables["alignment"])
        groups = [
            own for _, on in rows_of(result, rows, "on") for _, own in rows_of(result, on, "by")
        ]
        if found := [one for own in groups for one in _stretches(own, "r", "rate")]:
            clearest = max(found, key=lambda one: one.z)
            verb = "align with" if clearest.sign > 0 else "turn away from the heading of"
            acts.append(f"{verb} neighbours at distances {_span(*clearest[1:3])}{LENGTH}")
    if "propulsion" in result.terms:
        curves = [
            _stretches(own, "speed", "acceleration") for _, own in contents.by_type("propulsion")
        ]
        if driven := [one for curve in curves for one in curve if one.sign > 0]:
            clearest = max(driven, key=lambda one: one.z)
            acts.append(f"propel themselves at speeds {_span(*clearest[1:3])}{SPEED}")
        elif any(curves):
            acts.append("are slowed by friction")
    if speeds := [
        f"{_number(one.speed)}{SPEED}{f' (type {name})' * bool(name)}"
        for name, one in swimmers(result).items()
    ]:
        acts.append(f"swim at a speed of {listed(speeds)}")
    if "field" in result.terms:
        table, names = contents.tables["field"], "xyz"[: result.dim]
        sure = sum(table[f"lower_{x}"] * table[f"upper_{x}"] > 0 for x in names)
        # By chance, each component's band misses zero at one point in twenty.
        felt = np.count_nonzero(sure) > 0.1 * result.dim * len(table)
        acts.append("move in an external field" if felt else "may feel a weak external field")
    return listed(acts)
