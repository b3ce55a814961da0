"""The list of the checks of a fit to tracks, in the order in which they are reported.

Checks that name a cause come before those that only show a symptom.
"""

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import Finding, is_blocked
from pairlearn.checks.judging import judge
from pairlearn.checks.sums import enough_data
from pairlearn.checks.tracks import camera, correlations, kinds, particles, refits, sampling
from pairlearn.checks.tracks.hidden_forces import hidden_forces
from pairlearn.checks.tracks.overlap import overlap
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.selection.reach import Reach
from pairlearn.inference.tracks.pilots import Pilot


def findings(
    answer: Answer,
    pilot: Pilot,
    equations: NormalEquations,
    bad_steps: int,
    *,
    cutoff: Reach | None,
    field_was_sought: bool,
    is_papers_fit: bool,
) -> list[Finding]:
    """Run the checks of a fit to tracks, and return what they found.

    Parameters
    ----------
    answer
        The fitted terms.
    pilot
        The fit to the sample, whose residuals the checks examine.
    equations, bad_steps
        The normal equations of all the data, and the number of steps left out of them as outliers.
    cutoff
        What limited the range of the pair force, if that is known.
    field_was_sought
        Whether the question of a field is settled. If not, a check fits a field to see its effect.
    is_papers_fit
        Whether the fit is the paper's least squares with Euler's scheme. That fit makes one pass
        over the data, so it gets no refits, and a fault in its recording fails outright.
    """
    bad_fraction = bad_steps / equations.rows
    found = _check_recording(answer, pilot, equations, bad_fraction, is_papers_fit)
    if not (is_papers_fit or is_blocked(found)):
        found += _check_model(answer, pilot, bad_fraction, field_was_sought)
    ambiguity = sampling.trap_hidden_by_flow(answer, pilot, cutoff)
    if ambiguity:
        found.append(ambiguity)
    return found


def _check_recording(
    answer: Answer,
    pilot: Pilot,
    equations: NormalEquations,
    bad_fraction: float,
    is_papers_fit: bool,
) -> list[Finding]:
    """Check whether the recording can show the force at all, and return the findings.

    The checks are of the correlation between steps, the amount of data, forces that cancel, the
    length of a step, and tracks that are lost at contact. `pilot` is the fit to the sample, and
    `equations` are those of all the data. `bad_fraction` of the steps were outliers.
    `is_papers_fit` marks plain least squares, which corrects for no fault of the recording.
    """
    amount = enough_data(equations, len(pilot.residuals.steps))
    if not is_blocked([amount]):
        amount = sampling.cancelling_forces(pilot, equations) or amount
    found = [camera.step_correlation(answer, pilot, is_papers_fit), amount]
    if answer.pair:
        wrapped = sampling.wrapped_positions(pilot, bad_fraction)
        found.append(wrapped or sampling.step_length(pilot, answer.pair.cutoff))
        found.append(camera.loss_at_contact(answer, pilot, is_papers_fit))
    return found


def _check_model(
    answer: Answer, pilot: Pilot, bad_fraction: float, field_was_sought: bool
) -> list[Finding]:
    """Test the assumptions of a model that was fitted to tracks, and return the findings.

    The checks refit the `answer` in other ways, and examine the residuals of `pilot`, the fit to
    the sample. Those of the noise are skipped for `exact` (noise-free) data. `bad_fraction` of the
    steps were outliers. `field_was_sought` says that an external field has been considered already.
    """
    refitter = refits.Refitter(answer, pilot)
    half_rate = refits.half_rate(refitter)
    is_half_rate_explained = False
    found = [
        refits.with_bad_steps(refitter, bad_fraction),
        sampling.unseen_neighbours(answer, pilot),
    ]
    if not pilot.specification.exact:
        long_run = correlations.long_run_variance(pilot)
        lasting_noise = correlations.lasting_correlation(refitter, long_run, half_rate)
        # Noise that lasts also changes the fit at half the rate. One cause gets one warning.
        is_half_rate_explained = judge(answer, lasting_noise).verdict == "failed"
        found += [lasting_noise, correlations.unequal_axes(answer, long_run)]
    if answer.pair and not pilot.specification.exact:
        found.append(particles.coupled_noise(answer, pilot))
        found.append(particles.non_central_force(answer, pilot))
        unlike = particles.unlike_particles(answer, pilot)
        if pilot.equations.types == 1 and judge(answer, unlike).verdict == "failed":
            unlike = kinds.with_number_of_kinds(unlike, pilot)
        found.append(unlike)
    found.append(kinds.uncertain_types(refitter))
    found += refits.with_omitted_terms(refitter, field_was_sought)
    if not is_half_rate_explained:
        found.append(half_rate)
    if answer.pair and not pilot.specification.exact:
        found += [hidden_forces(answer, pilot), overlap(answer, pilot)]
    return [finding for finding in found if finding]
