"""An estimate as a table of force and potential: kernel.csv."""

import csv
from typing import NamedTuple

import numpy as np

from pairlearn.inference.estimate import Estimate
from pairlearn.model.checks import Floats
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


def curves_of(estimate: Estimate) -> list[Curve]:
    curves = [_curve(estimate, on, by) for on in estimate.types for by in estimate.types]
    return [curve for curve in curves if len(curve.r)]


def _curve(estimate: Estimate, on: str, by: str) -> Curve:
    edges, particles = estimate._solution.edges, estimate._facts["particles"]
    r, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    phi, (lower, upper) = estimate(r, on, by), estimate.band(r, on, by)
    drift = phi * r / particles
    # Einstein's relation: a particle's speed is the force times σ² / 2kT.
    diffusion = estimate._facts["sigma_by_type"][on] ** 2 / 2
    potential = (drift * width / 2 - np.cumsum((drift * width)[::-1])[::-1]) / diffusion
    pairs = np.ceil(estimate._pairs[estimate._pair(on, by)] / (2 if on == by else 1))
    least = min(_FEWEST_PAIRS, pairs.sum() / 4)
    supported = (pairs > 0) & (np.cumsum(pairs) >= least) & (np.cumsum(pairs[::-1])[::-1] >= least)
    bounds = lower * r / particles, upper * r / particles
    columns = r, drift, *bounds, phi, potential, pairs, width
    return Curve(on, by, *(column[supported] for column in columns))


def write_kernel_table(curves: list[Curve], typed: bool, path: PathLike) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("on", "by") * typed + COLUMNS)
        for curve in curves:
            names = [as_text(curve.on), as_text(curve.by)] * typed
            for *values, pairs in zip(*(getattr(curve, name) for name in COLUMNS), strict=True):
                table.writerow([*names, *map(float, values), int(pairs)])


def as_text(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula; an apostrophe stops it."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
