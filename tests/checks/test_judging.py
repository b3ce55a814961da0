"""Shifts, verdicts, wider bands and the comparison of two fits, against closed forms."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import CERTAIN, Finding, Severity
from pairlearn.checks.hausman import compare_nested, compare_overlapping
from pairlearn.checks.judging import check_fit, widen
from pairlearn.checks.predictive import Simulation
from pairlearn.checks.shapes import shapes_of
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import EULER
from pairlearn.inference.result import with_band
from pairlearn.inference.solving.fitted import Fitted, Total
from pairlearn.inference.statistics import z_of_student
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term
from pairlearn.report.check_messages import MESSAGES, worded

Z_95 = stats.norm.ppf(0.975)


@dataclass(frozen=True, eq=False)
class Push(Term):
    name = "push"
    size = 1

    def features(self, state):
        raise NotImplementedError


class Extra(Push):
    name = "extra"
    completes = ("push",)


def equations(information, score, terms=None):
    matrix = np.atleast_2d(information)[None].astype(float)
    terms = terms or (Push(),)
    tallies = (np.zeros(1),) * len(terms)
    return NormalEquations(terms, EULER, matrix, matrix, np.atleast_1d(score)[None], tallies, 1, 1)


def one_number(value, sd, noise_variance=1.0):
    """An answer with a single coefficient."""
    mean = np.array([[value]])
    part = Fitted(Push(), mean, mean, np.array([[[sd**2]]]), np.zeros(1))
    information = noise_variance / sd**2
    sums = equations(information, information * value)
    return Answer({"push": part}, sums, np.array([noise_variance]), np.ones(1))


def half_width(part, weights):
    _, lower, upper = with_band(part, 0, np.atleast_2d(weights))
    return (upper - lower) / 2


def moved_by(change, z=CERTAIN):
    return Finding("frame-rate", "compared", moves=({"push": np.array([[change]])},), z=z)


def test_moves_add_in_quadrature_to_the_band_of_any_linear_function():
    rng = np.random.default_rng(0)
    root, weights, changes = rng.normal(size=(3, 4, 4))
    part = Fitted(Push(), np.zeros((1, 4)), np.zeros((1, 4)), (root @ root.T)[None], np.zeros(1))
    wider = widen({"push": part}, [{"push": change[None]} for change in changes])["push"]
    expected = half_width(part, weights) ** 2 + np.sum((weights @ changes.T) ** 2, axis=1)
    np.testing.assert_allclose(half_width(wider, weights) ** 2, expected)


def test_a_joint_band_is_widened_by_the_move_of_any_of_its_terms():
    push = one_number(1.0, 0.1).parts["push"]
    extra = replace(push, term=Extra(), total=Total(np.ones((1, 2)), np.eye(2)[None]))
    wider = widen({"push": push, "extra": extra}, [{"push": np.array([[3 * Z_95]])}])
    np.testing.assert_allclose(wider["extra"].total.covariance[0], np.diag([10, 1]))


@pytest.mark.parametrize(
    ("sd", "change", "z", "verdict", "is_note"),
    [
        (0.01, 0.5, 3.4, "passed", False),  # within chance
        (0.01, 0.14, 3.5, "passed", True),  # under 15% of the term
        (0.01, 0.16, 3.5, "failed", False),
        (0.2, 0.25, 9, "passed", True),  # under two thirds of the half-width, which is 0.392
        (0.2, 0.27, 9, "failed", False),
    ],
)
def test_a_move_passes_or_widens_the_band_or_fails(sd, change, z, verdict, is_note):
    checked = check_fit(one_number(1.0, sd), [moved_by(change, z)], None)
    (check,), notes = worded(checked.judgements)
    assert (check.verdict, bool(notes)) == (verdict, is_note)
    assert check.shift == pytest.approx(change / (Z_95 * sd))
    expected = np.hypot(Z_95 * sd, 1.5 * change if is_note else 0)
    assert half_width(checked.parts["push"], 1.0) == pytest.approx(expected)


def test_the_worst_finding_of_a_code_stands_for_all():
    findings = [moved_by(0.9, z=1), moved_by(0.3), moved_by(0.1)]
    (judgement,) = check_fit(one_number(1.0, 0.01), findings, None).judgements
    assert judgement.finding is findings[1]


@pytest.mark.parametrize(
    ("severity", "verdict"), [(Severity.FAILS, "failed"), (Severity.BLOCKS, "not tested")]
)
def test_only_a_blocking_failure_skips_the_simulation(severity, verdict):
    failure = Finding("coarse-sampling", "long steps", severity=severity)
    checked = check_fit(one_number(1.0, 0.1), [failure], Simulation(diverged=True))
    assert [judgement.verdict for judgement in checked.judgements] == ["failed", verdict]


@pytest.mark.parametrize(("thermal_energy", "verdict"), [(0.5, "failed"), (2.0, "passed")])
def test_a_weak_tail_fails_if_it_adds_up_to_a_tenth_of_kt(thermal_energy, verdict):
    """φ = 0.02 from r = 1 to 4 does the work 0.15, though the data hardly feel it."""
    term = Pair(np.linspace(0, 4, 41), 1)
    tally = np.zeros((1, 1, 40, 1 + len(term.powers) ** 2))
    term.pairs(tally)[..., 10:] = 1
    zeros = np.zeros((1, term.size))
    core = zeros + (term.edges < 0.5)
    part = Fitted(term, core, core, 1e-8 * np.eye(term.size)[None], tally)
    sums = equations(np.eye(term.size), zeros[0], (term,))
    answer = Answer({"pair": part}, sums, np.ones(1), np.array([thermal_energy]))
    finding = Finding("frame-rate", "compared", moves=({"pair": zeros + 0.02},), z=CERTAIN)
    assert check_fit(answer, [finding], None).judgements[0].verdict == verdict
    potential = answer.potential_matrices[0, 0] @ np.full(term.size, 0.02)
    assert potential[0] == pytest.approx(0.15 / thermal_energy)
    assert check_fit(replace(answer, exact=True), [finding], None).judgements[0].verdict == "passed"


@pytest.mark.parametrize(
    ("compare", "variance"),
    [
        (compare_overlapping, 0.012**2),
        (compare_nested, 0.012**2 - 0.9 * 0.01**2),
    ],
)
def test_the_difference_of_two_numbers_has_the_variance_that_they_do_not_share(compare, variance):
    first = one_number(2.0, 0.01, noise_variance=3.0)
    second = one_number(2.04, 0.012, noise_variance=3.0)
    move, z, _ = compare(first, first.equations, second.equations)
    assert z == pytest.approx(0.04 / np.sqrt(variance), rel=0.15)  # by an approximation to χ²
    assert move["push"].item() == pytest.approx(np.sqrt(0.04**2 - variance), rel=1e-3)


def test_a_nested_fit_with_an_idle_term_differs_as_often_as_chance_says():
    """Least squares with and without a second regressor, on which the response does not depend."""
    rng = np.random.default_rng(0)
    answer = one_number(1.0, 0.05)
    terms = (*shapes_of(answer), Extra())
    x = rng.normal(size=(400, 2)) @ [[1, 1], [0, 1]]
    scores = []
    for _ in range(600):
        both = equations(x.T @ x, x.T @ (x[:, 0] + rng.normal(size=len(x))), terms)
        scores.append(compare_nested(answer, both.only(["push"]), both).z)
    # Were the fits taken to be independent, this would be 0.015.
    assert np.mean(np.array(scores) > stats.norm.isf(0.16)) == pytest.approx(0.15, abs=0.06)


def test_students_t_is_turned_into_an_equally_rare_normal_deviate():
    assert stats.norm.sf(z_of_student(-6, 7, tests=5)) == pytest.approx(5 * stats.t.sf(6, 7))


def test_every_documented_code_has_its_words():
    names = ("fitting.md", "snapshots.md", "densities.md")
    pages = [Path(__file__).parents[2] / "docs" / name for name in names]
    sections = [page.read_text().split("\n## Checks")[1].split("\n## ")[0] for page in pages]
    first_cells = re.findall(r"^\| (`.*?) \|", "".join(sections), re.MULTILINE)
    documented = set(re.findall(r"`(.*?)`", "".join(first_cells)))
    assert documented == {"misfit", *MESSAGES} - {"step-correlation"}  # which never fails
