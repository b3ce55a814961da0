"""From findings to verdicts and wider bands: the deciding step of a sensitivity analysis.

A significant finding fails if it shifts the answer far, beside both the band and the term itself.
Any other significant finding passes with a note, and its move δ is added to the covariance C of the
coefficients as a systematic error:

    C → C + (1.5 δ)(1.5 δ)ᵀ / 1.96².

The 95% band of any linear function of the coefficients then holds 1.5 times the move.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairlearn.checks.answer import SAFETY_FACTOR, Answer, Shift
from pairlearn.checks.finding import Finding, Move, Severity, is_blocked, scaled_move
from pairlearn.checks.predictive import Simulation, compare_with_simulation
from pairlearn.checks.sums import close_model_moves, force_at_cutoff, trap_or_attraction
from pairlearn.inference.result import Histograms
from pairlearn.inference.selection.reach import Reach
from pairlearn.inference.selection.rule import Selection
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.totals import summands
from pairlearn.model.checks import Floats
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.terms.wording import Z_95

_VERDICTS = ("not tested", "passed", "failed")  # from the least telling to the most


class Judgement(NamedTuple):
    """A finding with its verdict."""

    finding: Finding
    verdict: str  # "passed", "failed" or "not tested"
    shift: Shift | None = None  # None if the finding moves no term
    is_note: bool = False  # whether it passes, but widens the band

    @property
    def is_significant(self) -> bool:
        """Whether the finding is beyond chance."""
        return self.finding.is_significant


class Checked(NamedTuple):
    """The outcome of all the checks of a fit."""

    judgements: list[Judgement]  # one for each code
    parts: dict[str, Fitted]  # the answer's terms, with their bands widened
    comparisons: tuple[Histograms, ...]  # of the data with the simulation, for the report to draw
    film: SolvedFilm | None = None  # the same for densities


def check_fit(
    answer: Answer,
    findings: Sequence[Finding],
    simulation: Simulation | None,
    selection: Selection | None = None,
    cutoff: Reach | None = None,
) -> Checked:
    """Give each check of the fit `answer` its verdict, and widen the error bands for small faults.

    `findings` are those of the checks for this kind of data. Three more are made here, unless their
    argument is None: of a force at the `cutoff`, of the runners-up in the `selection` of the model,
    and of the data against a `simulation`. A move is a change of the coefficients. The bands are
    widened by the moves to the runners-up, and by those of findings that pass with a note
    (see `judge`).
    """
    judgements = [judge(answer, finding) for finding in findings]
    if answer.pair and cutoff:
        judgements.append(judge(answer, force_at_cutoff(answer, cutoff)))

    moves: list[Move] = []
    if answer.pair and selection:
        moves = close_model_moves(selection, answer.pair)
        trap = trap_or_attraction(selection, moves)
        if trap:  # Its move is among those of the close models, and must not count twice.
            judgements.append(judge(answer, trap)._replace(is_note=False))

    comparisons: tuple[Histograms, ...] = ()
    if simulation:
        if is_blocked(findings):
            simulation = simulation._replace(obstacle="earlier failure")
        differences, comparisons = compare_with_simulation(simulation, answer.cutoff)
        judgements += [judge(answer, finding) for finding in differences]

    for judgement in judgements:
        if judgement.is_note:
            moves += [scaled_move(move, SAFETY_FACTOR) for move in judgement.finding.moves]
    return Checked(_worst_of_each_code(judgements), widen(answer.parts, moves), comparisons)


def judge(answer: Answer, finding: Finding) -> Judgement:
    """Decide whether one check's `finding` fails the fit `answer`.

    Some findings carry their own verdict. Any other fails if it is significant, and the changes of
    the coefficients that it implies (its moves) are large beside both the error band and the fitted
    term. If it is significant but small, it passes as a note.
    """
    if finding.severity is Severity.NOT_TESTED:
        return Judgement(finding, "not tested")
    if finding.severity in (Severity.FAILS, Severity.BLOCKS):
        return Judgement(finding, "failed")
    shift = answer.largest_shift(finding.moves)
    is_large = shift is not None and shift.is_large
    if finding.is_significant and is_large:
        return Judgement(finding, "failed", shift)
    return Judgement(finding, "passed", shift, is_note=finding.is_significant)


def _worst_of_each_code(judgements: list[Judgement]) -> list[Judgement]:
    """Keep the gravest judgement of each check, where a check is known by its code.

    A failure outranks a pass, and a pass "not tested". Next, a finding that passed with a
    note outranks others, and last the larger shift of the fit does.
    """

    def gravity(judgement: Judgement) -> tuple[int, bool, float]:
        band_widths = judgement.shift.band_widths if judgement.shift else 0.0
        return _VERDICTS.index(judgement.verdict), judgement.is_note, band_widths

    worst: dict[str, Judgement] = {}
    for judgement in judgements:
        code = judgement.finding.code
        if code not in worst or gravity(judgement) > gravity(worst[code]):
            worst[code] = judgement
    return list(worst.values())


def widen(parts: dict[str, Fitted], moves: Iterable[Move]) -> dict[str, Fitted]:
    """Widen the error bands of the fitted terms `parts`, to allow for systematic errors.

    Each of the independent `moves` is a change δ of some terms' coefficients, and adds δ δᵀ / 1.96²
    to their covariance, so that the 95% band holds it. A term that keeps a joint covariance with
    the terms that it is added to (its `total`) has that widened too.
    """
    parts = dict(parts)
    for move in moves:
        for name, change in move.items():
            covariance = _with_systematic_error(parts[name].covariance, change)
            parts[name] = replace(parts[name], covariance=covariance)
        for name, part in parts.items():
            if part.total:
                names = summands(parts, name)
                changes = [move.get(key, np.zeros_like(parts[key].coefficients)) for key in names]
                covariance = _with_systematic_error(part.total.covariance, np.hstack(changes))
                parts[name] = replace(part, total=part.total._replace(covariance=covariance))
    return parts


def _with_systematic_error(covariance: Floats, change: Floats) -> Floats:
    """Return C + δ δᵀ / 1.96², for C of shape (types, size, size) and δ of shape (types, size)."""
    return covariance + change[:, :, None] * change[:, None, :] / Z_95**2
