"""The sweep over M, for samples so large that each fit is split over jobs."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pairlearn.inference.equations.normal import total
from pairlearn.inference.solving.bases import PiecewisePolynomial, partition_edges
from pairlearn.model.checks import InputError
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.handover import hand_over, take_over
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.paper.sweeps import error_row
from pairlearn.studies.streaming import equations_for, paper_kernel
from pairlearn.studies.study import Study
from pairlearn.studies.views import View


def assemble_share(
    study: Study,
    basis: PiecewisePolynomial,
    sizes: Sequence[int],
    share: int,
    shares: int,
    folder: PathLike,
) -> None:
    """One of `shares` equal parts of each sample. The samples are independent of one another."""
    if basis.span is None or basis.partition != "uniform":
        raise InputError("the shares must agree on a basis: give it a span and a uniform partition")
    for size in sizes:
        own = range(size * share // shares, size * (share + 1) // shares)
        edges = partition_edges(basis, size, basis.span)
        ensemble = study.ensemble(f"million/{size}")
        (equations,) = equations_for(ensemble, [View(own, study.steps, 1, basis)], [edges])
        hand_over(equations, Path(folder) / f"{size}.pickle")


def solve_shares(
    study: Study,
    basis: PiecewisePolynomial,
    sizes: Sequence[int],
    folders: Sequence[PathLike],
    law: DistanceLaw,
) -> pd.DataFrame:
    rows = []
    for size in sizes:
        equations = total(take_over(Path(folder) / f"{size}.pickle") for folder in folders)
        kernel = paper_kernel(equations, basis, study.steps)
        rows.append(error_row(study, View(range(size), study.steps, 1, basis), kernel, law))
    return study.table(rows)
