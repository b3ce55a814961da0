"""The default estimator beside the paper's, on the same data, and the coverage of its bands."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.inference.solving.bases import PiecewisePolynomial
from pairlearn.model.kernels import FormulaKernel, Kernel, values_of
from pairlearn.model.pieces import Pieces
from pairlearn.model.trajectories import Trajectories, from_complete
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.rho import reference_laws
from pairlearn.studies.study import Row, Settings, Study, basis_from

_REFERENCE_SIZE = 2048


class Case(NamedTuple):
    varied: str
    M: int
    gap: int = 1
    noise: float = 0.0  # the sd of the error in the positions, over σ√dt


def observed(study: Study, case: Case, purpose: str, trial: int) -> Trajectories:
    ensemble = study.ensemble(purpose, trial)
    positions = ensemble.positions(range(case.M), study.steps, case.gap)
    if case.noise:
        errors = np.random.default_rng(derive_seed(ensemble.seed, "localisation"))
        positions += errors.normal(
            0, case.noise * study.system.sigma * study.dt**0.5, positions.shape
        )
    return from_complete(positions, case.gap * study.dt)


def _coverage(estimate: Estimate, truth: Kernel, law: DistanceLaw) -> Row:
    r, counts = law.points()
    (lower, upper), true = estimate.band(r), values_of(truth, r)
    finite = np.isfinite(upper)  # it is not where the data had no pairs
    half = (upper[finite] - lower[finite]) / 2 * r[finite]
    return {
        "coverage": np.average((lower <= true) & (true <= upper), weights=counts),
        "half_width": np.average(half**2, weights=counts[finite]) ** 0.5,
    }


def _smoothed(paper: Estimate) -> Kernel:
    edges = paper.pair.edges
    return Pieces(edges, paper((edges[1:] + edges[:-1]) / 2)[:, None]).smoothed()


def _compare(
    study: Study, basis: PiecewisePolynomial, cases: list[Case], law: DistanceLaw, trials: int
) -> pd.DataFrame:
    def row(trial: int, case: Case) -> Row:
        data, truth = observed(study, case, "training", trial), study.system.kernel
        paper, ours = learn(data, basis, "euler"), learn(data)
        return (
            case._asdict()
            | {"delta_t": round(data.dt, 12), "scheme": ours.scheme}
            | {"paper": law.error(paper, truth), "ours": law.error(ours, truth)}
            | _coverage(ours, truth, law)
            | {"smoothed": law.error(_smoothed(paper), truth)}
        )

    return study.over_trials(trials, lambda trial: [row(trial, case) for case in cases])


def comparison(
    study: Study, basis: PiecewisePolynomial, settings: Settings, law: DistanceLaw, trials: int
) -> pd.DataFrame:
    """Both errors against M, the gap and the localisation noise."""
    gaps, noise = settings["gaps"], settings["noise"]
    cases = [Case("M", size) for size in settings["sizes"]]
    cases += [Case("gap", gaps["size"], gap) for gap in gaps["gaps"] if gap <= study.steps // 2]
    cases += [Case("noise", noise["size"], noise=level) for level in noise["levels"]]
    return _compare(study, basis, cases, law, trials)


def other_kernels(settings: Settings, seed: int, trials: int) -> pd.DataFrame:
    """The comparison, on kernels that played no part in designing the estimator.

    Substeps lie between observations, so the data do not come from the step that is fitted.
    """
    tables, substeps = [], settings["substeps"]
    cases = [Case("M", size, substeps) for size in settings["sizes"]]
    for name, formula in settings["formulas"].items():
        model = {**settings["model"], "kernel": {"formula": formula}}
        study = Study.of(name, model | {"dt": model["dt"] / substeps}, seed, settings["sigma"])
        law = reference_laws(study, _REFERENCE_SIZE, [study.steps])[study.steps]
        tables.append(_compare(study, basis_from(settings["basis"]), cases, law, trials))
    return pd.concat(tables).assign(gap=1)  # in steps of the model's dt


def coverage(study: Study, settings: Settings, law: DistanceLaw) -> pd.DataFrame:
    """The share of ρ's mass on which the band holds the truth, for each scheme and kind of data."""
    size = settings["size"]
    free = study.varied(kernel=FormulaKernel("0"))
    long = replace(study, steps=study.steps * settings["long_run"])
    free_law = reference_laws(free, _REFERENCE_SIZE, [free.steps])[free.steps]
    long_law = reference_laws(long, _REFERENCE_SIZE // 8, [long.steps])[long.steps]
    cases = [(study, law, "auto", Case("short runs", each)) for each in settings["sizes"]]
    cases += [
        (study, law, "euler", Case("short runs", size)),
        (study, law, "trapezoid", Case("with a gap", size, settings["gap"])),
        (study, law, "lagged", Case("with noise", size, noise=settings["level"])),
        (long, long_law, "auto", Case("one long run", 1)),
        (free, free_law, "auto", Case("no force", size)),
    ]

    def run(trial: int) -> list[Row]:
        return [
            case._asdict()
            | {"scheme": scheme}
            | _coverage(
                learn(observed(own, case, "coverage", trial), scheme=scheme),
                own.system.kernel,
                rho,
            )
            for own, rho, scheme, case in cases
        ]

    return study.over_trials(settings["trials"], run)
