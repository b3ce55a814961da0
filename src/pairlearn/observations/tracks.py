"""Tracks: particles that are followed from frame to frame.

Each step is compared with the drift that the model predicts, which is the method of the paper. The
equations are those of `inference/equations`, and the model of the noise that of `inference/noise`.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import Finding, is_blocked
from pairlearn.checks.judging import judge
from pairlearn.checks.predictive import Simulation
from pairlearn.checks.tracks import findings, simulate
from pairlearn.checks.tracks.hidden_neighbours import hidden_neighbours, without_verdict_if_misled
from pairlearn.inference.equations.assembly import assemble_by_group
from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.kinds.sorting import Kinds, sorted_into_kinds
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.replicates import ReplicateNoise, start_of_each_film
from pairlearn.inference.noise.residuals import Residuals, dynamics_of
from pairlearn.inference.noise.screening import Screen, Screened
from pairlearn.inference.noise.strengths import response_sums
from pairlearn.inference.selection.reach import Reach, first_reach
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.rule import CandidateSums
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import SAMPLE_ROWS, Survey, subsample_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.least_squares import supported_intervals
from pairlearn.inference.solving.resampling import solved_for_whole_crowd
from pairlearn.inference.solving.solvers import Solution, solve, with_uniform_inflation
from pairlearn.inference.tracks import widening
from pairlearn.inference.tracks.arenas import arena_centres_of
from pairlearn.inference.tracks.candidates import Candidates
from pairlearn.inference.tracks.contributions import Contribution, faults_in_share
from pairlearn.inference.tracks.hidden import with_same_neighbour
from pairlearn.inference.tracks.order import first_pilot, is_exact
from pairlearn.inference.tracks.pilots import Pilot, Specification
from pairlearn.inference.tracks.probing import shows_finer_field
from pairlearn.inference.tracks.revising import Reviser
from pairlearn.inference.tracks.windows import residuals_by_window
from pairlearn.inference.visibility import visibility_in
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.radial import Radial
from pairlearn.observations.interface import Description, Examination, ModelChoice, Observations
from pairlearn.report import notes

_LOG = logging.getLogger("pairlearn")
_REPEATS = 2  # of one form of the noise: by then its numbers only go back and forth
_NEARLY_RIGHT = 0.25  # a pilot whose guess at the noise's variance was further off is redone
_EXCERPT_ROWS = 30_000  # that the estimate keeps, for the report to draw


class Tracks(Observations[Contribution]):
    pilot: Pilot  # the latest fit to the sample
    specification: Specification  # under which all the data are summed

    def __init__(
        self, survey: Survey, request: Request, larger_sample: Callable[[], Frames] | None = None
    ) -> None:
        """Prepare a fit to the tracks in the `survey`'s sample, with the user's options `request`.

        `larger_sample` reads more of the data, for a question that the sample leaves open.
        """
        super().__init__(survey, request)
        needs_pairs = any(issubclass(TERMS[name], Radial) for name in request.names or ())
        if needs_pairs and self.sample.sizes.max() < 2:
            raise InputError("a pair force needs two particles in one frame, and there is only one")
        self._larger_sample = larger_sample
        self._forms_tried: list[object] = []
        self._sample_solution: Solution | None = None
        self._sample_noise: ReplicateNoise | None = None

    def first_guess(self) -> Reach:
        """Fit every candidate term roughly, to get a first model of the noise.

        This also settles whether the data are `exact` (free of noise), and the order of the motion:
        1 if overdamped, and 2 with inertia. Returns the radius within which to seek forces first.
        """
        sample, request = self.sample, self.request
        if not sample.increments().any():
            raise InputError("no particle ever moves: there is nothing to learn from")
        subsample = subsample_of(sample)
        self.exact = is_exact(subsample)
        candidates = Candidates(
            sample,
            subsample,
            request,
            types=len(self.survey.types),
            exact=self.exact,
            order=request.order or 1,
            arena_centres=arena_centres_of(sample) if request.allows("field") else None,
        )
        self._reviser = Reviser(self.survey, request, self.exact, self._larger_sample)
        if request.basis is None:  # the paper's estimator takes the crowd to be whole
            self.visibility = visibility_in(sample, request.seen, self._reviser.edge)
        self._larger_sample = None  # it cannot be handed to another job
        has_radial_terms = any(issubclass(TERMS[name], Radial) for name in candidates.names)
        reach = first_reach(sample, request.cutoff, has_radial_terms)
        pilot = first_pilot(candidates, reach, Screen(stuck=self._reviser.stuck_test(False)))
        self._candidates = replace(candidates, order=pilot.specification.scheme.order)
        self._noise = self._reviser.after(pilot)
        return reach

    @property
    def candidate_names(self) -> list[str]:
        return self._candidates.names

    @property
    def order(self) -> int:
        return self._candidates.order

    def candidate_sums(self, reach: Reach) -> CandidateSums:
        """The sample's equations for every candidate term, on coarse bases out to the `reach`."""
        self._candidates, sums = widening.with_arenas_weighed(self._candidates, reach, self._noise)
        return sums

    def fit_sample(self, choice: ModelChoice) -> Reach | None:
        """Fit the chosen terms to the sample, and revise the noise from the residuals, in turn.

        If the residuals ask for more terms, a longer range or a very different noise, the model
        must be chosen again, and the radius within which to seek forces is returned. Otherwise this
        goes on until the model of the noise settles or repeats itself. It then stores the
        `specification` under which all the data are to be summed, and returns None. A field that
        was taken to be smooth gets its fine grid if the residuals need it.
        """
        selected_under, self._pair_range = self._noise, choice.ranges.get("pair")
        while True:
            fitted = self._fit_pilot(choice)
            if "field" in choice.smooth_terms and shows_finer_field(self.pilot):
                choice = choice._replace(smooth_terms=choice.smooth_terms - {"field"})
                continue
            self._forms_tried.append((fitted.noise_form, fitted.scheme.form))
            revised = self._noise.specification
            if self._forms_tried.count((revised.noise_form, revised.scheme.form)) >= _REPEATS:
                break
            candidates, reach = widening.widened(
                self._candidates, choice.reach, self.pilot, self._noise
            )
            has_widened = candidates is not self._candidates or reach is not choice.reach
            self._candidates = candidates
            if has_widened or self._noise.could_change_selection(selected_under):
                return reach
            if revised == fitted:
                break
        # Even if the sample has no bad steps, the rest of the data may have some. The last fit is
        # the best judge of them, since an earlier one may have been misled by those of the sample.
        test = self._reviser.fault_test(self.pilot) or fitted.screen.test
        self.specification = replace(fitted, screen=replace(fitted.screen, test=test))
        return None

    def _fit_pilot(self, choice: ModelChoice) -> Specification:
        """Make one trial fit (pilot) of the chosen terms, and revise the noise's model from it.

        Both are stored. Returns the terms, time discretisation and weights that the pilot used.
        """
        noise = self._noise
        candidates = self._candidates.with_knots_from(choice.knot_sample)
        terms = candidates.fine_terms(choice.ranges, choice.details, noise, choice.smooth_terms)
        specification = replace(noise.specification, terms=terms, visibility=self.visibility)
        specification = self._reviser.cheapest(specification)
        _LOG.debug("pilot: %s", specification)
        types = len(self.survey.types)
        self.pilot = Pilot.fit(self.sample, specification, types, noise.faults, noise.variances)
        self._sample_solution = self._sample_noise = None
        self._noise = self._reviser.after(self.pilot)
        return specification

    def sample_solution(self) -> Solution:
        """The latest fit to the sample, with errors that allow for the data's real scatter. Cached.

        The trial fit (pilot) is rescaled and reused as the first pass, if the noise's variance that
        it assumed was nearly right.
        """
        if self._sample_solution is None:
            pilot, first_fit = self.pilot, None
            if np.allclose(pilot.assumed, pilot.variances, rtol=_NEARLY_RIGHT, atol=0):
                ratios = pilot.variances / pilot.assumed
                first_fit = tuple(part.with_noise_times(ratios) for part in pilot.parts)
            factors = _noise_factors(self._noise_of_sample(), pilot.grouped)
            self._sample_solution = solve(
                pilot.grouped, pilot.variances, first_fit, noise_factors=factors
            )
        return self._sample_solution

    def sums(self, share: Share) -> Contribution:
        """The normal equations of one `share` of the data, such as a file, and its faulty steps.

        The equations are kept for each group of frames, and add across shares. If the share is
        exactly the sample, those of the last trial fit are reused.
        """
        survey, specification = self.survey, self.specification
        if survey.is_sample(share):
            frames, faults, grouped = self.sample, self.pilot.faults, self.pilot.grouped
            noise = self._noise_of_sample()
        else:
            frames = survey.frames_of(share)
            faults = specification.screen.faults(frames)
            assemble = partial(
                assemble_by_group,
                terms=specification.terms,
                scheme=specification.scheme,
                types=len(survey.types),
                select=Screened(specification.screen, faults),
                whole=(survey.frames, survey.films),
            )
            grouped = assemble(frames)
            if specification.visibility:
                grouped = with_same_neighbour(grouped, frames, assemble)
            noise = self._noise_of_films(frames, faults)
        windows = residuals_by_window(frames, faults, self.pilot)
        response = response_sums(windows, self.pilot.dynamics, self.pilot.whiten, share.tracks)
        faults = faults_in_share(faults, frames.columns["row"], share)
        return replace(Contribution.of(share, grouped, faults, response), noise=noise)

    def kinds(self, share: Share, count: int | None) -> Kinds:
        """Sort the tracks by how they depart from the latest fit to the sample."""
        frames = self.survey.frames_of(share)
        faults, terms = self.specification.screen.faults(frames), self.specification.terms
        dropped = self._candidates.dropped_from(terms, self._noise) if self.exact else []
        return sorted_into_kinds(frames, faults, self.pilot, share.tracks, count, dropped)

    def _noise_of_sample(self) -> ReplicateNoise | None:
        """Each replicate's noise in the latest fit to the sample; None if there is only one."""
        if len(self.survey.replicates) < 2:
            return None
        if self._sample_noise is None:
            self._sample_noise = self._noise_in(self.pilot.residuals)
        return self._sample_noise

    def _noise_in(self, residuals: Residuals) -> ReplicateNoise:
        """Each replicate's noise, from `residuals` of the latest fit to the sample."""
        replicates, types = len(self.survey.replicates), len(self.survey.types)
        return ReplicateNoise.of(residuals, self.pilot.specification.terms, replicates, types)

    def _noise_of_films(self, frames: Frames, faults: Faults) -> ReplicateNoise | None:
        """Each replicate's noise in some `frames`, less their `faults`; None if there is only one.

        The sample may have missed some films, so the fit to it is applied to the start of each.
        All the films together give about as many rows as a sample has.
        """
        survey, specification = self.survey, self.specification
        if len(survey.replicates) < 2:
            return None
        rows = np.inf if survey.is_whole else SAMPLE_ROWS / len(survey.film_keys)
        starts = start_of_each_film(faults.removed_from(frames), rows)
        steps = Screened(specification.screen, Faults()).steps(starts, specification.scheme)
        return self._noise_in(Residuals.of(steps, self.pilot.dynamics))

    def solve(self, sums: Contribution) -> Solution:
        """Fit the terms to the summed equations of all the data. Raises InputError without pairs.

        If the sample was all of the data, its solution is reused. If particles are hidden, the
        terms were chosen by the forces between those that are seen, and are corrected only now.
        """
        if sums.equations.terms[0].name == "pair":
            supported_intervals(sums.equations, tail=0)  # It raises an error if there are no pairs.
        if self.survey.is_whole and not self.visibility:
            solution = self.sample_solution()
        else:
            factors, variances = _noise_factors(sums.noise, sums.grouped), self.pilot.variances
            solution = solved_for_whole_crowd(sums.grouped, self.visibility, variances, factors)
        return with_uniform_inflation(solution) if self.exact else solution

    def sigma_of_units(self, sums: Contribution, strengths: Floats) -> Floats:
        """The noise amplitude σ of each replicate in `sums`, whose forces have `strengths`."""
        if sums.noise is None:
            return np.full(len(sums.grouped.units), self.pilot.noise.sigma)
        own = sums.noise.by_unit(sums.grouped.units)
        return own.sigmas(strengths, self.pilot.noise.sigma, self._noise_of_sample() or own)

    def examine(
        self, parts: dict[str, Fitted], solution: Solution, sums: Contribution
    ) -> Examination:
        """Run the checks for tracks on the fitted terms `parts`, and simulate them.

        `sums` are the equations of all the data. The findings are judged later.
        """
        answer = self._answer(parts)
        field_was_sought = "field" in self.candidate_names
        hidden = self._hidden_neighbours(answer)
        found = findings(
            answer,
            self.pilot,
            sums.equations,
            sums.bad_steps,
            cutoff=self._pair_range,
            field_was_sought=field_was_sought,
            is_papers_fit=False,
        )
        if hidden and not is_blocked(found):
            found.append(hidden)
        if self.visibility and not self.visibility.is_nearly_whole:
            found = [without_verdict_if_misled(finding) for finding in found]
            return Examination(answer, found, Simulation(obstacle="hidden particles"))
        dynamics = self._dynamics(parts)
        of_replicates = self._dynamics_of_replicates(dynamics, solution, sums)
        simulation = simulate(self.pilot, dynamics, self.survey.dt, of_replicates)
        return Examination(answer, found, simulation)

    def _hidden_neighbours(self, answer: Answer) -> Finding | None:
        """Check the `answer` for hidden neighbours, if it has a pair force and noise.

        If that check fails, the noise is from then on the one that is left once they are allowed
        for. Otherwise their effect on the steps would be reported as errors in the positions.
        """
        if not answer.pair or self.exact:
            return None
        finding, refit = hidden_neighbours(self.pilot)
        if refit and judge(answer, finding).verdict == "failed":
            self.pilot = refit
        return finding

    def _dynamics_of_replicates(
        self, mean: Dynamics, solution: Solution, sums: Contribution
    ) -> dict[int, Dynamics]:
        """Each replicate's own model by its number: the `mean`, with its own forces and noise.

        The result is empty if the replicates in the `solution` of the `sums` do not differ.
        """
        population, slices = solution.population, solution.robust.slices.values()
        if population is None or not population.differs:
            return {}
        sigmas = self.sigma_of_units(sums, population.strengths[0])
        noise_factors = np.where(sigmas > 0, sigmas / self.pilot.noise.sigma, 1.0)
        dynamics: dict[int, Dynamics] = {}
        for k, unit in enumerate(solution.grouped.units):
            departures = (population.departures[k][:, at] for at in slices)
            coefficients = tuple(map(np.add, mean.coefficients, departures))
            own = replace(mean, coefficients=coefficients, sigmas=mean.sigmas * noise_factors[k])
            dynamics |= dict.fromkeys(unit, own)
        return dynamics

    def _answer(self, parts: dict[str, Fitted]) -> Answer:
        """Bundle the fitted terms `parts` with what the checks need to measure changes of them.

        That is the sample's equations, since the checks refit to the sample; the noise's variance,
        raised by the excess scatter that the data show; and kT.
        """
        pilot, solution = self.pilot, self.sample_solution()
        variances = pilot.variances * solution.main_inflation
        exact = pilot.specification.exact
        return Answer(parts, pilot.equations, variances, pilot.energies, exact)

    def describe(
        self, parts: dict[str, Fitted], beyond: Fitted | None, sums: Contribution
    ) -> Description:
        """The fields and the notes that a fit to tracks gives the user's estimate.

        They hold the fitted terms `parts`, the bound on a force `beyond` the cutoff, the noise, the
        faults counted in `sums`, a frame to start simulations from, and an excerpt to draw.
        """
        noise, types, screen = self.pilot.noise, self.survey.types, self.specification.screen
        swimmers = {name: swims for name, swims in zip(types, noise.swimming, strict=True) if swims}
        start, start_velocities = _fullest_frame(self.pilot.residuals.steps)
        if self.survey.sizing:  # a simulation takes the sizes as they were measured
            start = self.survey.sizing._replace(errors=None).applied_to(start)
        excerpt_frames = max(int(self.sample.start.searchsorted(_EXCERPT_ROWS)), 2)
        fields = {
            "parts": parts,
            "beyond": beyond,
            "scheme": self.specification.scheme.name,
            "order": self.specification.scheme.order,
            "sigma": noise.sigma,
            "sigma_by_type": dict(zip(types, self._sigmas.tolist(), strict=True)),
            "localisation_noise": noise.position_error,
            "step_correlation": noise.correlations[0] if noise.correlations else 0.0,
            "swimming": next(iter(swimmers.values()), None),
            "swimming_by_type": swimmers,
            "profile": screen.profile,
            "flow_removed": screen.flow is not None,
            "bad_steps": sums.bad_steps,
            "stuck_tracks": sums.stuck_tracks,
            "by_track": sums.tracks.columns(noise, types) if sums.tracks else {},
            "start": start,
            "start_velocities": start_velocities,
            "excerpt": self.sample.window(0, min(excerpt_frames, self.sample.n_frames)),
        }
        said = notes.on_steps(self.specification, noise) + notes.on_faults(sums)
        if self.request.scheme == "auto":
            said.insert(0, notes.on_scheme(self.specification, self._reviser.euler))
        return Description(fields, said)

    @property
    def _sigmas(self) -> Floats:
        """σ for each type. It is zero for a type whose particles are all stuck."""
        sigmas, stuck = self.pilot.noise.sigmas, self.pilot.faults.stuck
        if stuck is None:
            return sigmas
        kinds = np.arange(len(sigmas))
        has_steps = np.isin(kinds, self.pilot.residuals.steps.kind)
        is_ever_stuck = np.isin(kinds, self.sample.kind[stuck])
        return np.where(is_ever_stuck & ~has_steps, 0.0, sigmas)

    def _dynamics(self, parts: dict[str, Fitted]) -> Dynamics:
        """The model of these `parts` and of the pilot's noise, for a simulation."""
        swimming = self.pilot.noise.swimming
        return replace(
            dynamics_of(list(parts.values()), self.specification.scheme.order),
            sigmas=self._sigmas,
            profile=self.specification.screen.profile,
            swimming=swimming if any(swimming) else None,
        )


def _noise_factors(noise: ReplicateNoise | None, grouped: GroupedEquations) -> Floats | None:
    """The variance of the `noise` of each replicate in `grouped`, relative to that of them all."""
    return noise.by_unit(grouped.units).factors if noise else None


def _fullest_frame(steps: Steps) -> tuple[Frames, Floats | None]:
    """The frame with the most particles, and with inertia their velocities, to simulate from."""
    frames = steps.frames
    if steps.central is None:  # overdamped motion has no velocities
        fullest = int(np.argmax(frames.sizes))
        return frames.window(fullest, fullest + 1), None
    with_velocity = np.bincount(frames.frame_of_row(), ~np.isnan(steps.central[:, 0]))
    fullest = int(np.argmax(with_velocity))
    velocities = steps.central[frames.start[fullest] : frames.start[fullest + 1]]
    return frames.window(fullest, fullest + 1), np.nan_to_num(velocities)
