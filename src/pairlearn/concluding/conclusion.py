"""From the summed equations to the estimate, for any kind of data.

The three stages are to solve the equations, to check the answer, and to describe the result. Words
come last: the checks return numbers, and the report's templates turn those into sentences.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pairlearn.checks.files import given_the_files
from pairlearn.checks.groups import parts_of_data_differ
from pairlearn.checks.judging import Checked, check_fit
from pairlearn.concluding.bands import (
    force_beyond,
    with_errors,
    with_interpolation_error,
    with_spread,
)
from pairlearn.concluding.replicates import replicate_columns
from pairlearn.estimate import Estimate
from pairlearn.inference.selection.evidence import level_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import Solution
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.terms.pair import Pair
from pairlearn.planning.plan import Plan
from pairlearn.report import notes
from pairlearn.report.causes import with_one_warning
from pairlearn.report.check_messages import worded
from pairlearn.report.measured import HIDDEN_SIZES, on_sizing


def solved(plan: Plan, sums: Any) -> Solution:
    """Solve the summed equations of all the data, `sums`, for the terms that the `plan` chose.

    A pair force for which there is no evidence is set to its prior's mean, and keeps its error
    band. Each spline's band is widened by the error of interpolating between its knots, and
    by any further errors that the solution holds.
    """
    solution = plan.observations.solve(sums)
    parts = list(solution.parts)
    if _pair_force_is_idle(plan, solution):
        expected = np.tile(parts[0].term.expected(), (len(parts[0].coefficients), 1))
        parts[0] = replace(parts[0], coefficients=expected)
    by_name = {part.term.name: with_interpolation_error(part) for part in parts}
    by_name = with_errors(by_name, solution.errors)
    return solution._replace(parts=tuple(by_name.values()))


def checked(plan: Plan, sums: Any, solution: Solution) -> Checked:
    """Run every check on the `solution` of the summed equations `sums`, and judge the findings.

    The result has the verdicts, and the fitted terms with their error bands widened for small
    faults.
    """
    parts = {part.term.name: part for part in solution.parts}
    answer, findings, simulation, film = plan.observations.examine(parts, solution, sums)
    findings = given_the_files(findings, plan.observations.survey)
    if solution.grouped.groups:
        findings += parts_of_data_differ(answer, solution.grouped, findings)
    selection = plan.choice.selection if plan.choice else None
    return check_fit(answer, findings, simulation, selection, plan.pair_range)._replace(film=film)


def described(plan: Plan, sums: Any, solution: Solution, outcome: Checked) -> Estimate:
    """Build the estimate that the user gets, from the `solution` and the `outcome` of its checks.

    It holds the fitted terms, facts about the data and their noise, the verdicts in words, each
    term's gain in cross-validation, and the notes. The checks have judged the fit to the replicates
    at hand, and only now do the bands grow to hold the force of their population.
    """
    survey = plan.observations.survey
    beyond = _force_beyond_cutoff(plan, solution)
    parts = with_spread(outcome.parts, solution)
    fields, notes_on_data = plan.observations.describe(parts, beyond, sums)
    if solution.population:
        fields["by_replicate"] = replicate_columns(plan.observations, sums, solution)
    checks, notes_on_checks = worded(outcome.judgements)
    checks, covered_checks = with_one_warning(checks, fields.get("order", 1))
    notes_on_fit = notes.on_fit(survey, plan.cutoff, fields["parts"], solution.main_inflation)
    facts, visibility = survey.facts, plan.observations.visibility
    if visibility:
        facts |= {
            "seen": visibility.fraction,
            "particles": facts["particles"] / visibility.fraction,
        }
        notes_on_fit.append(notes.on_visibility(visibility))
    if survey.sizing:
        notes_on_fit.append(on_sizing(survey.sizing, fields["profile"]))
    if survey.sizing and visibility and not visibility.is_nearly_whole:
        notes_on_fit.append(HIDDEN_SIZES)
    estimate = Estimate(
        **facts | fields,
        checks=checks,
        covered_checks=covered_checks,
        comparisons=outcome.comparisons,
        film=outcome.film,
        held_out={name: gain for name, gain in plan.held_out.items() if name in fields["parts"]},
        notes=(*survey.notes, *notes_on_fit, *notes_on_data, *notes_on_checks),
    )
    return replace(estimate, notes=(*estimate.notes, *notes.on_replicates(estimate)))


def _pair_force_is_idle(plan: Plan, solution: Solution) -> bool:
    """Whether the data give no evidence of a pair force, which is kept in every model regardless.

    That is so if the selection of the model saw all the data and gave the force no range, and the
    full fit does not show it by both its evidence and its held-out gain. For `exact` (noise-free)
    data, it is also so if the force's Bayes factor is below the threshold. A basis that the user
    gave, which has a `degree`, is never judged.
    """
    pair = solution.parts[0]
    if not isinstance(pair.term, Pair) or pair.term.degree is not None:
        return False
    selection = plan.choice.selection if plan.choice else None
    is_unseen = selection is not None and selection.best.ranges["pair"].cutoff == 0
    in_full_fit = min(pair.log_bayes_factor, plan.held_out.get("pair", 0))
    is_confirmed = in_full_fit > LEVEL and not plan.observations.exact
    if is_unseen and plan.observations.survey.is_whole and not is_confirmed:
        return True
    evidence = sum(part.log_bayes_factor for part in solution.parts)
    return plan.observations.exact and pair.log_bayes_factor < level_of(evidence, exact=True)


def _force_beyond_cutoff(plan: Plan, solution: Solution) -> Fitted | None:
    """What the selection saw of the pair force past its cutoff, if it looked further."""
    pair = solution.parts[0].term
    if not (plan.choice and plan.choice.selection and isinstance(pair, Pair)):
        return None
    return force_beyond(plan.choice.selection, pair.cutoff, solution.variances)
