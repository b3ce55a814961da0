"""Each term's table, with the types and the units named."""

from functools import partial

import pandas as pd

from pairlearn.inference.result import Result, with_band
from pairlearn.inference.totals import total_band
from pairlearn.model.checks import InputError
from pairlearn.model.terms.views import Learned
from pairlearn.outputs.spreadsheets import as_text
from pairlearn.report.potentials import against_field_potential, kt_in_piconewtons, thermal_energy
from pairlearn.runtime.atomic import PathLike, replacing


def learned(result: Result, term: str, on: int) -> Learned:
    part = result.part(term)
    return Learned(
        on=on,
        band=partial(with_band, part, on),
        tally=part.tally,
        joint=part.joint,
        particles=result.particles,
        dim=result.dim,
        diffusion=result.diffusion(on),
        profile=result.profile,
        energy=thermal_energy(result, on),
        piconewtons=kt_in_piconewtons(result),
        terms={name: one.term for name, one in result.parts.items()},
        total=partial(total_band, result.parts, term, on),
    )


def table_of(result: Result, term: str) -> pd.DataFrame:
    """With several types, it is led by `on`, and by `by` where there is a neighbour."""
    tables = [
        pd.DataFrame({"on": name} | own | ({"by": result.types[own["by"]]} if "by" in own else {}))
        for on, name in enumerate(result.types)
        for own in result.part(term).term.table(learned(result, term, on))
    ]
    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    if term == "field":
        for on, name in enumerate(result.types):
            if against_field_potential(result, on):
                table.loc[table["on"] == name, "potential"] = float("nan")
    units = {"length_unit": result.length_unit, "time_unit": result.time_unit}
    table = table.assign(**{column: name for column, name in units.items() if name})
    return table.drop(columns=["on", "by"], errors="ignore") if len(result.types) == 1 else table


def without_unknown_speeds(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """The figures show those columns as forces in kT, but a table's must not change its meaning."""
    speeds = [] if result.has_speeds else table.filter(regex="^(drift|lower|upper|phi|diffusion)")
    return table.assign(**dict.fromkeys(speeds, float("nan")))


def track_table(result: Result) -> pd.DataFrame:
    if not result.by_track:
        raise InputError(
            "a table of tracks needs a fit to tracks, without a basis, by this version"
        )
    table = pd.DataFrame(result.by_track)
    whole = table["id"].str.fullmatch(r"0|-?[1-9]\d{0,17}").all()
    return table.astype({"id": int}) if whole else table


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    texts = table.select_dtypes(exclude=["number", "bool"])
    names = {name: texts[name].map(as_text) for name in texts}
    with replacing(path) as scratch:
        table.assign(**names).to_csv(scratch, index=False, lineterminator="\n")
