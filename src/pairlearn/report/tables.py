"""An estimate as a table of force and potential: kernel.csv."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats, InputError
from pairlearn.runtime.atomic import PathLike, replacing

COLUMNS = ("r", "drift", "lower", "upper", "phi", "potential", "pairs")
_FEWEST_PAIRS = 10


class Curve(NamedTuple):
    """One kernel, at the middles of the intervals that the data support."""

    on: str
    by: str
    r: Floats
    drift: Floats  # the speed at which one neighbour moves a particle, positive towards it
    lower: Floats
    upper: Floats
    phi: Floats
    potential: Floats  # in kT, and zero at the cutoff
    pairs: Floats
    width: Floats


def curves_of(estimate: Result) -> list[Curve]:
    curves = [_curve(estimate, on, by) for on in estimate.types for by in estimate.types]
    return [curve for curve in curves if len(curve.r)]


def _curve(estimate: Result, on: str, by: str) -> Curve:
    edges, particles = estimate.pair.edges, estimate.particles
    r, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    phi, (lower, upper) = estimate(r, on, by), estimate.band(r, on, by)
    drift = phi * r / particles
    # Einstein's relation: a particle's speed is the force times σ² / 2kT.
    diffusion = estimate.sigma_by_type[on] ** 2 / 2
    potential = (drift * width / 2 - np.cumsum((drift * width)[::-1])[::-1]) / diffusion
    pairs = np.ceil(
        estimate.parts["pair"].tally[estimate.indices(on, by)][:, 0] / (2 if on == by else 1)
    )
    least = min(_FEWEST_PAIRS, pairs.sum() / 4)
    supported = (pairs > 0) & (np.cumsum(pairs) >= least) & (np.cumsum(pairs[::-1])[::-1] >= least)
    bounds = lower * r / particles, upper * r / particles
    columns = r, drift, *bounds, phi, potential, pairs, width
    return Curve(on, by, *(column[supported] for column in columns))


def table_of(estimate: Result, term: str) -> pd.DataFrame:
    if term not in estimate.terms:
        raise InputError(f"the estimate has no term {term!r}; it has {', '.join(estimate.terms)}")
    names = ("on", "by") * (len(estimate.types) > 1) + COLUMNS
    tables = [pd.DataFrame({name: getattr(c, name) for name in names}) for c in curves_of(estimate)]
    return pd.concat(tables, ignore_index=True).astype({"pairs": int})


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    names = {name: table[name].map(as_text) for name in ("on", "by") if name in table}
    with replacing(path) as scratch:
        table.assign(**names).to_csv(scratch, index=False, lineterminator="\n")


def as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula; an apostrophe stops it."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
