"""Snapshots: positions that are not linked from frame to frame.

In equilibrium the positions follow Boltzmann's law, and the potential is fitted to them by score
matching (see `inference/snapshots/sums.py`). The equations are in kT, and all the types share one
set of them, because a pair's potential is the same whichever of its particles is moved.
"""

from dataclasses import replace

import numpy as np

from pairlearn.checks.answer import Answer
from pairlearn.checks.predictive import Simulation
from pairlearn.checks.snapshots import findings, simulate
from pairlearn.inference.equations.groups import Grouped
from pairlearn.inference.equations.schemes import SCHEMES, SNAPSHOTS
from pairlearn.inference.noise.residuals import dynamics_of
from pairlearn.inference.selection.reach import Reach, first_reach, spans_crowd
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.rule import CandidateSums
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import SAMPLE_ROWS, Survey
from pairlearn.inference.snapshots.errors import corrected
from pairlearn.inference.snapshots.grain import dithered, grain_of
from pairlearn.inference.snapshots.planning import (
    SigmaSource,
    SnapshotFitter,
    SnapshotPlan,
    spacing_of,
)
from pairlearn.inference.snapshots.sums import Sums, grouped_equations, grouped_sums
from pairlearn.inference.snapshots.timing import dissipates, time_course
from pairlearn.inference.snapshots.unfolding import field_by_type, missing_pairs, pair_by_type
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.resampling import solved_for_whole_crowd
from pairlearn.inference.solving.solvers import Solution, solve
from pairlearn.inference.statistics import LEVEL
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.inference.visibility import visibility_in
from pairlearn.model.checks import Floats, InputError
from pairlearn.observations.interface import Description, Examination, ModelChoice, Observations
from pairlearn.report import notes

_IN_KT = np.ones(1)  # the equations carry their own covariance, and their unit of energy is kT


def needing_tracks(request: Request) -> str | None:
    """What the `request` asks for that snapshots cannot give, if anything."""
    if request.basis:
        return "a basis"
    if request.scheme in SCHEMES:
        return f"the scheme {request.scheme}"
    if request.order == 2:
        return "order 2"
    if request.others:
        return "a term of your own"
    unseen = [name for name in request.names or () if name not in ("pair", "field")]
    return f"the term {unseen[0]}" if unseen else None


class Snapshots(Observations[Grouped[Sums]]):
    tail_margin = 1.2  # positions show a force's tail more faintly than steps do

    state: SnapshotPlan  # after the latest fit to the sample

    def __init__(
        self,
        survey: Survey,
        request: Request,
        reason: str,
        steps: Pilot | None = None,
        sigma_of_steps: float | None = None,
    ) -> None:
        """Prepare a fit to the positions alone: unlink the sample, and dither it if it was rounded.

        `reason` is the key of the note that tells the user why no tracks are used. If the data do
        have tracks, `steps` is a fit to them, which serves as a check. Steps that are too long for
        that still give a rough noise amplitude, `sigma_of_steps`.
        """
        super().__init__(survey, request)
        sample = survey.sample
        if sample.sizes.max() < 2 and request.demands("pair"):
            raise InputError("a pair force needs two particles in one frame, and there is only one")
        if not np.ptp(sample.positions, axis=0).all():
            raise InputError("the positions do not vary along some axis: leave that axis out")
        self._reason, self._steps, self._sigma_of_steps = reason, steps, sigma_of_steps
        spacing = spacing_of(sample)
        self._grain = grain_of(sample, spacing)
        unlinked = sample._replace(successor=np.full_like(sample.successor, -1))
        self.sample = dithered(unlinked, self._grain)
        self.visibility = visibility_in(unlinked, request.seen)
        # A sample of a few huge frames is too large, so only one of their tiles in `every` is used.
        every = max(sample.n_rows // SAMPLE_ROWS, 1)
        self.sampled_fraction /= every
        self._fitter = SnapshotFitter(self.sample, len(survey.types), spacing, every)

    def first_guess(self) -> Reach:
        """Find how the frames are related in time, and fit every candidate term roughly.

        Both are stored for the later fits. Returns the radius within which to seek forces first.
        """
        sample, request, fitter = self.sample, self.request, self._fitter
        has_pairs = bool(sample.sizes.max() > 1) and request.allows("pair")
        reach = first_reach(sample, request.cutoff, has_pairs)
        # A few huge frames cannot show an evolution, and would take long to summarise.
        may_test_evolution = fitter.every == 1
        self._course = time_course(
            sample, fitter.spacing, self.survey.dt, request.sigma, may_test_evolution
        )
        self._coarse = fitter.coarse_layout(request, reach if has_pairs else None, self._course)
        self._coarse_pilot = fitter.first_guess(self._coarse)
        return reach

    @property
    def candidate_names(self) -> list[str]:
        return list(self._coarse.slices)

    @property
    def order(self) -> int:
        """Zero, since positions alone show no motion."""
        return 0

    def candidate_sums(self, reach: Reach) -> CandidateSums:
        """The sample's equations for every candidate term, on coarse bases out to the `reach`.

        The model is chosen from these. Their covariance depends on the force, so the last rough fit
        serves as a guess at it, and is replaced by a new one.
        """
        self._coarse = self._fitter.with_reach(self._coarse, reach)
        pilot = self._coarse_pilot = self._fitter.fit(self._coarse, self._coarse_pilot)
        return CandidateSums(
            grouped_equations(pilot.sums, pilot.layout),
            _IN_KT,
            optional=self.request.optional(self.candidate_names),
            spans_crowd=spans_crowd(self.sample, reach),
        )

    def fit_sample(self, choice: ModelChoice) -> None:
        """Fit the chosen terms to the sample on fine bases, and store what is known in `state`.

        That includes whether the crowd evolves, the errors of the positions, and the noise
        amplitude σ: the user's, or else from an evolving crowd's diffusion D = σ² / 2, or else from
        long steps, or NaN. Nothing here can undo the choice of terms, so the result is always None.
        """
        fitter, course = self._fitter, self._course
        layout = fitter.fine_layout(
            self._coarse_pilot,
            choice.ranges.get("pair"),
            "field" in choice.ranges,
            choice.knot_sample,
        )
        layout = replace(layout, has_hidden_particles=self.visibility is not None)
        pilot = fitter.fit(layout, self._coarse_pilot)
        evolves = dissipates(self.sample, pilot.sums.total, layout, pilot.coefficients)
        evolves_if_known = evolves or course.evolves
        sigma, source = self.request.sigma or np.nan, SigmaSource.USER
        if np.isnan(sigma) and evolves_if_known and layout.clock:
            sigma, source = np.sqrt(2 * layout.clock.spread / layout.clock.dt), SigmaSource.CROWD
        elif np.isnan(sigma) and self._sigma_of_steps is not None:
            sigma, source = self._sigma_of_steps, SigmaSource.STEPS
        errors = self.request.localisation_noise
        if self._grain:  # rounding and dithering each add a uniform error over one grain
            errors = float(np.hypot(errors or 0, self._grain / np.sqrt(6)))
        self.state = SnapshotPlan(
            sample=self.sample,
            pilot=pilot,
            every=fitter.every,
            spacing=fitter.spacing,
            grain=self._grain,
            evolves=evolves_if_known,
            diffusion=course.diffusion,
            sigma=float(sigma),
            source=source,
            errors=errors,
        )
        self._sample_solution = solve(
            grouped_equations(pilot.sums, pilot.layout), _IN_KT, pilot.parts, rough=True
        )

    def sample_solution(self) -> Solution:
        return self._sample_solution

    def sums(self, share: Share) -> Grouped[Sums]:
        """The score-matching sums of one `share` of the data, such as a file, by group of frames.

        If the last trial fit summed exactly these data, its sums are reused.
        """
        pilot = self.state.pilot
        if self.survey.is_sample(share) and self.state.every == 1:
            return pilot.sums
        frames = dithered(self.survey.frames_of(share), self._grain)
        return grouped_sums(frames, pilot.layout, self.survey.films)

    def solve(self, sums: Grouped[Sums]) -> Solution:
        grouped = grouped_equations(sums, self.state.pilot.layout)
        return solved_for_whole_crowd(grouped, self.visibility, _IN_KT)

    def sigma_of_units(self, sums: Grouped[Sums], strengths: Floats) -> Floats:
        """Positions alone do not show each replicate's noise, so these are all NaN."""
        return np.full(len(sums.units), np.nan)

    def examine(
        self, parts: dict[str, Fitted], solution: Solution, sums: Grouped[Sums]
    ) -> Examination:
        """Correct the fitted terms `parts`, run the checks for snapshots, and simulate the fit.

        A pair force that was shrunk to zero, although close pairs are clearly missing, takes the
        centre of its error band. The force is then extrapolated to exact positions. The simulation,
        which needs a pair force, follows the dynamics if the crowd's evolution was fitted.
        """
        state, pair = self.state, parts.get("pair")
        # A hard core has no slope for the selection to see, but it leaves a hole in g(r).
        has_hole = pair and missing_pairs(pair, self.survey.frames, self.sample.dim) > LEVEL
        if pair and has_hole and not pair.coefficients.any():
            parts = parts | {"pair": replace(pair, coefficients=pair.centre)}
        parts, correction = corrected(state, parts)
        equations = solution.grouped.total
        if self.visibility:  # the corrected matrix is too noisy to measure a force's size by
            equations = sums.total.equations(state.pilot.layout)
        answer = Answer(parts, equations, _IN_KT * solution.main_inflation, _IN_KT)
        found = findings(answer, state, correction, self._steps)
        if not pair:
            return Examination(answer, found, simulation=None)
        if self.visibility and not self.visibility.is_nearly_whole:
            return Examination(answer, found, Simulation(obstacle="hidden particles"))
        dynamics = None
        if state.evolves and state.pilot.layout.clock:
            dynamics = dynamics_of(list(self._by_type(parts, sums.total).values()))
            dynamics = replace(dynamics, sigmas=np.full(len(self.survey.types), state.sigma))
        simulation = simulate(state, parts, dynamics, self.survey.dt)
        if solution.population and solution.population.differs:
            simulation = simulation._replace(obstacle=simulation.obstacle or "replicates differ")
        return Examination(answer, found, simulation)

    def describe(
        self, parts: dict[str, Fitted], beyond: Fitted | None, sums: Grouped[Sums]
    ) -> Description:
        """The fields and the notes that a fit to snapshots gives the user's estimate.

        The fitted terms `parts`, and the bound on a force `beyond` the cutoff, are converted from
        kT to drifts for each type of particle. Simulations start from the fullest frame.
        """
        state, types = self.state, self.survey.types
        if beyond:
            beyond = pair_by_type(beyond, len(types), beyond.tally, self._diffusion)
        fullest = int(np.argmax(self.sample.sizes))
        fields = {
            "parts": self._by_type(parts, sums.total),
            "beyond": beyond,
            "scheme": SNAPSHOTS.name,
            "sigma": state.sigma,
            "sigma_by_type": dict.fromkeys(types, state.sigma),
            "localisation_noise": state.errors or 0.0,
            "step_correlation": 0.0,
            "flow_removed": False,
            "start": self.survey.sample.window(fullest, fullest + 1),
        }
        return Description(fields, notes.on_positions(state, self._reason))

    @property
    def _diffusion(self) -> float:
        """The factor D that turns a force in kT into a drift. It is 1 if σ is not known."""
        return 1.0 if np.isnan(self.state.sigma) else self.state.sigma**2 / 2

    def _by_type(self, parts: dict[str, Fitted], sums: Sums) -> dict[str, Fitted]:
        """The `parts` that are reported, as drifts, with separate coefficients for each type."""
        reported, types = {}, len(self.survey.types)
        if "pair" in parts:
            reported["pair"] = pair_by_type(parts["pair"], types, sums.pairs, self._diffusion)
        if self.state.pilot.layout.reports_field:
            reported["field"] = field_by_type(parts["field"], self._diffusion)
        return reported
