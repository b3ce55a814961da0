"""Each term of an estimate as a table: kernel.csv, field.csv, alignment.csv and propulsion.csv."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pairlearn.inference.result import Result, with_band
from pairlearn.inference.solving.solvers import Fitted
from pairlearn.model.checks import Floats
from pairlearn.model.noise import ByPosition
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.model.terms.radial import Radial
from pairlearn.report.potentials import field_potential, pair_potential, thermal_energy
from pairlearn.runtime.atomic import PathLike, replacing

_FEWEST = 10  # pairs or rows that must lie beyond a point, on either side, for it to be shown
_FEWEST_AT_NODE = 3

Columns = dict[str, Any]


def table_of(result: Result, term: str) -> pd.DataFrame:
    """With several types, it is led by `on`, and by `by` where there is a neighbour."""
    part, make = result.part(term), _TABLES.get(term, _coefficients)
    tables = [
        pd.DataFrame({"on": name} | columns)
        for on, name in enumerate(result.types)
        for columns in make(result, part, on)
    ]
    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    return table.drop(columns=["on", "by"], errors="ignore") if len(result.types) == 1 else table


def _supported(counts: Floats) -> np.ndarray:
    least = min(_FEWEST, counts.sum() / 4)
    return (counts > 0) & (np.cumsum(counts) >= least) & (np.cumsum(counts[::-1])[::-1] >= least)


def _where(kept: np.ndarray, **columns: Any) -> Columns:
    return {name: values[kept] for name, values in columns.items()}


def _radial(part: Fitted, on: int) -> Iterator[tuple[int, Floats, np.ndarray, tuple[Floats, ...]]]:
    """For each type of neighbour: the intervals' middles, their pairs, and the term there."""
    term = part.term
    assert isinstance(term, Radial)
    r = (term.edges[1:] + term.edges[:-1]) / 2
    for by, seen in enumerate(term.pairs(part.tally)[on]):
        pairs = np.ceil(seen / (2 if on == by else 1)).astype(int)
        if part.joint and term.degree is None:
            # Pairs that only graze an interval say nothing of its middle.
            own = term.own(part.tally)[on].reshape(term.types, -1, 2, 2)[by]
            pairs[np.abs(own[:, 0, 1]) > 0.7 * own[:, 0, 0]] = 0
        yield by, r, pairs, with_band(part, on, term.basis_at(r, by))


def _pair(result: Result, part: Fitted, on: int) -> Iterator[Columns]:
    energy = thermal_energy(result, on)
    for by, r, pairs, (value, lower, upper) in _radial(part, on):
        potential = pair_potential(result, on, by, energy) if energy else (np.nan * r,) * 3
        yield {"by": result.types[by]} | _where(
            _supported(pairs),
            r=r,
            drift=value * r,
            lower=lower * r,
            upper=upper * r,
            phi=value * result.particles,
            potential=potential[0],
            pairs=pairs,
            potential_lower=potential[1],
            potential_upper=potential[2],
        )


def _alignment(result: Result, part: Fitted, on: int) -> Iterator[Columns]:
    for by, r, pairs, (rate, lower, upper) in _radial(part, on):
        columns = _where(_supported(pairs), r=r, rate=rate, lower=lower, upper=upper, pairs=pairs)
        yield {"by": result.types[by]} | columns


def _propulsion(result: Result, part: Fitted, on: int) -> Iterator[Columns]:
    assert isinstance(part.term, Propulsion)
    speed, rows = (part.term.speeds[1:] + part.term.speeds[:-1]) / 2, part.tally[on].astype(int)
    value, lower, upper = (speed * one for one in with_band(part, on, part.term.basis_at(speed)))
    yield _where(
        _supported(rows), speed=speed, acceleration=value, lower=lower, upper=upper, rows=rows
    )


def _field(result: Result, part: Fitted, on: int) -> Iterator[Columns]:
    term = part.term
    assert isinstance(term, Field)
    nodes = np.flatnonzero(part.tally[on] >= max(min(_FEWEST_AT_NODE, part.tally[on].max()), 1))
    x, rows, axes = term.shown.points()[nodes], part.tally[on, nodes], "xyz"[: term.dim]
    columns: Columns = dict(zip(axes, x.T, strict=True))
    for axis, name in enumerate(axes):
        band = with_band(part, on, term.basis_at(x, axis))
        columns |= dict(zip((f"drift_{name}", f"lower_{name}", f"upper_{name}"), band, strict=True))
    local = result.profile.at(x) if isinstance(result.profile, ByPosition) else np.ones(len(x))
    potential = np.full(len(x), np.nan)
    if (energy := thermal_energy(result, on)) and len(x):
        drift = np.column_stack([columns[f"drift_{name}"] for name in axes])
        potential = field_potential(term.shown, nodes, -drift / (energy * local[:, None]), rows)
        potential += np.log(local) - np.min(potential + np.log(local))
    diffusion = result.sigma_by_type[result.types[on]] ** 2 / 2 * local
    yield columns | {"diffusion": diffusion, "potential": potential, "rows": rows.astype(int)}


def _coefficients(result: Result, part: Fitted, on: int) -> Iterator[Columns]:
    """All that can be said of a term that has no table of its own."""
    value, lower, upper = with_band(part, on, sparse.eye_array(part.term.size, format="csr"))
    yield {"index": np.arange(len(value)), "coefficient": value, "lower": lower, "upper": upper}


_TABLES: dict[str, Callable[[Result, Fitted, int], Iterator[Columns]]] = {
    "pair": _pair,
    "field": _field,
    "alignment": _alignment,
    "propulsion": _propulsion,
}


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    names = {name: table[name].map(as_text) for name in ("on", "by", "law") if name in table}
    with replacing(path) as scratch:
        table.assign(**names).to_csv(scratch, index=False, lineterminator="\n")


def as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula; an apostrophe stops it."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
