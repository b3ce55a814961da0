"""Densities: films of a crowd that is too large to resolve, or of particles that were binned.

The crowd obeys the mean-field equation ∂u/∂t = D Δu − div(u F), whose drift F is linear in the
coefficients of the terms. `inference/densities/equations.py` says how it is fitted.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from pairlearn.checks.answer import Answer
from pairlearn.checks.densities import solution as solving
from pairlearn.checks.densities import suite
from pairlearn.checks.finding import Finding, Severity, is_blocked
from pairlearn.inference.densities.binning import binned
from pairlearn.inference.densities.clips import Clip, clips_of
from pairlearn.inference.densities.equations import FROM_OUTSIDE, Sums
from pairlearn.inference.densities.fields import refined
from pairlearn.inference.densities.layout import Points
from pairlearn.inference.densities.pilots import (
    UNIT_VARIANCE,
    FilmFitter,
    Pilot,
    noise_of,
)
from pairlearn.inference.densities.readings import best_reading, is_mended, with_bleaching_undone
from pairlearn.inference.densities.weak_form import DIFFUSION
from pairlearn.inference.equations.groups import Grouped
from pairlearn.inference.equations.schemes import DENSITY
from pairlearn.inference.selection.reach import Limit, Reach, inside_box
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.rule import CandidateSums
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import Loaders, Survey
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import Solution, solve
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames, snapshots
from pairlearn.model.terms.term import Term
from pairlearn.observations.interface import Description, Examination, ModelChoice, Observations
from pairlearn.report import density_notes

_TERMS = ("pair", "field")
_SAMPLE_EQUATIONS = 300_000  # frames × test functions, in the clips of the sample
_SPARSE_POINTS = 24  # in the frame from which the planning takes its default distances
_START_POINTS = 1000  # that stand for the crowd in a simulation of the estimate


class DensityFilms(Observations[Grouped[Sums]]):
    tail_margin = 1.3  # a density shows a force's tail only through its longest waves

    pilot: Pilot  # the latest fit to the sample

    def __init__(self, survey: Survey, request: Request, loaders: Loaders) -> None:
        """Read the shares of the data one by one, and keep a sample of their clips."""
        _check_request(request, survey)
        super().__init__(survey, request)
        clips, cells, frames = [], np.zeros(len(survey.film_keys), int), 0
        for load in loaders:
            for clip in self._clips_of(load()):
                clips.append(clip)
                cells[clip.film] += clip.recorded_cells
                frames += len(clip.values)
            clips = _sample_of(clips)
        self.sampled_fraction = sum(len(clip.values) for clip in clips) / frames
        self._is_one_whole_share = len(loaders) == 1 and self.sampled_fraction == 1
        self.survey = survey._replace(is_whole=self.sampled_fraction == 1, tracks=0)
        if survey.has_densities:  # the cells of the films are counted, and not their stand-ins
            films = survey.films._replace(rows=cells)
            self.survey = self.survey._replace(films=films, rows=int(cells.sum()))
        diffusion = None if request.sigma is None else request.sigma**2 / 2
        self._fitter = FilmFitter(clips, survey.films, frames, Points.of(clips), diffusion)
        self.sample = self._drawn(_SPARSE_POINTS)

    def _clips_of(self, share: Share) -> list[Clip]:
        """The clips of every film of one `share`. Particles are binned first."""
        numbers = self.survey.film_keys.searchsorted(share.film_keys).tolist()
        films = iter(share.densities)
        if not share.densities:
            frames = self.survey.frames_of(share) if self.survey.crowd else share.frames
            spans = zip(share.film_start[:-1], share.film_start[1:], strict=True)
            films = (binned(frames, first, stop) for first, stop in spans)
        each = zip(films, numbers, strict=True)
        return [clip for film, number in each for clip in clips_of(film, number)]

    def _drawn(self, count: int) -> Frames:
        """One frame of so many points, drawn from the first frame of the sample."""
        film = self._fitter.clips[0].as_film(self._fitter.reading)
        points = film.drawn(0, count, np.random.default_rng(0))
        return snapshots(points[None], np.zeros(count, int), film.box)

    def first_guess(self) -> Reach:
        """Fit every candidate term roughly, out to the longest range, and choose the reading."""
        reach = self._fitter.points.widest
        if self.request.cutoff:
            reach = Reach(inside_box(self.sample, self.request.cutoff), Limit.GIVEN)
        terms = self._terms(dict.fromkeys(self.candidate_names, reach), coarse=True)
        coarse = best_reading(self._fitter, terms)
        self._candidates = coarse.fitter.equations(coarse.sums, terms)
        self._least_misfit = coarse.misfit
        self._optional = self.request.optional(self.candidate_names)
        self._coarse = coarse._replace(moments=[])  # which take most of the memory
        points = Points.of(coarse.fitter.clips, coarse.fitter.reading)
        self._fitter = replace(coarse.fitter, points=points)
        return reach

    @property
    def candidate_names(self) -> list[str]:
        return [name for name in _TERMS if self.request.allows(name)]

    @property
    def order(self) -> int:
        return 1

    @property
    def guards(self) -> set[str]:
        """A needless field spoils the pair force, so it stays only if the residuals demanded it."""
        return set(self.candidate_names) - set(self._optional)

    def _terms(self, ranges: dict[str, Reach], coarse: bool) -> tuple[Term, ...]:
        """The bases of the terms that have `ranges`."""
        points = self._fitter.points
        return tuple(
            points.pair(ranges[name], coarse) if name == "pair" else points.field(coarse)
            for name in ranges
        )

    def candidate_sums(self, reach: Reach) -> CandidateSums:
        """The equations of the first guess, whose reach was already the longest."""
        return CandidateSums(self._candidates, UNIT_VARIANCE, self._optional)

    def fit_sample(self, choice: ModelChoice) -> Reach | None:
        """Fit the chosen terms to the sample on fine bases.

        A film gives so few strong equations that a pair force can satisfy them in a field's place.
        The residuals then show it, and the choice is made again with every term kept.
        """
        terms = self._terms(dict(choice.ranges), coarse=False)
        self.pilot = with_bleaching_undone(self._fitter.fit(terms, self._coarse))
        has_dropped = set(self._optional) - set(choice.ranges)
        if has_dropped and is_mended(self.pilot.misfit, self._least_misfit):
            self._optional = []
            return choice.reach
        return None

    def sample_solution(self) -> Solution:
        equations = self.pilot.fitter.equations(self.pilot.sums, self.pilot.terms)
        return solve(equations, UNIT_VARIANCE, self.pilot.parts, rough=True)

    def sums(self, share: Share) -> Grouped[Sums]:
        """The equations of one `share`. If the sample was all the data, its sums are reused."""
        fitter, terms, _, sums, unknowns, _ = self.pilot
        if self._is_one_whole_share:
            return sums
        moments = (fitter.moments(clip, terms) for clip in self._clips_of(share))
        by_clip = (fitter.sums(own, noise_of(own, unknowns), terms, unknowns) for own in moments)
        return reduce(add, by_clip)

    def solve(self, sums: Grouped[Sums]) -> Solution:
        return solve(self.pilot.fitter.equations(sums, self.pilot.terms), UNIT_VARIANCE)

    def sigma_of_units(self, sums: Grouped[Sums], strengths: Floats) -> Floats:
        """Solve each replicate's own equation for D. A σ that the user gave leaves these NaN."""
        if self.request.sigma:
            return np.full(len(sums.units), np.nan)
        fitted = self.pilot.unknowns
        rows = sums.summed_by_unit(np.array([g.matrix[DIFFUSION] for g in sums.groups.values()]))
        sides = sums.summed_by_unit(np.array([g.vector[DIFFUSION] for g in sums.groups.values()]))
        explained = np.nan_to_num(strengths, nan=1) * (rows[:, :DIFFUSION] @ fitted[:DIFFUSION])
        information = np.where(rows[:, DIFFUSION] > 0, rows[:, DIFFUSION], np.nan)
        diffusion = (sides - explained - rows[:, -1] * fitted[-1]) / information
        return np.sqrt(2 * np.where(diffusion > 0, diffusion, np.nan))

    def _unknowns(self, parts: dict[str, Fitted], sums: Grouped[Sums]) -> Floats:
        """The coefficients of the fitted `parts`, with the D and the β that go with them."""
        coefficients = np.concatenate([part.coefficients[0] for part in parts.values()])
        unknowns = self.pilot.fitter.elimination(sums).unknowns(coefficients)
        unknowns[DIFFUSION] = max(unknowns[DIFFUSION], 0)
        return unknowns

    def examine(
        self, parts: dict[str, Fitted], solution: Solution, sums: Grouped[Sums]
    ) -> Examination:
        """Check the films and the fit, and solve the fitted equation for the first clip."""
        pilot, unknowns = self.pilot, self._unknowns(parts, sums)
        # A film of unknown numbers has no kT, so only the force is judged, and not its potential.
        variances = UNIT_VARIANCE * solution.main_inflation
        answer = Answer(parts, solution.grouped.total, variances, UNIT_VARIANCE, exact=True)
        first = pilot.moments[0]
        masses = solving.solved_masses(first.form, parts, unknowns[DIFFUSION])
        findings = suite.of_the_film(pilot)
        code, skipped = "simulation-differs", Severity.NOT_TESTED
        if is_blocked(findings):
            findings.append(Finding(code, "earlier failure", severity=skipped))
            return Examination(answer, findings, None, solving.shown(first.form, masses))
        pull = pilot.fitter.elimination(sums).reduction @ sums.total.pulls[:, FROM_OUTSIDE]
        findings += suite.of_open_edges(pilot, pull, solution)
        if answer.pair:
            findings.append(suite.shape_is_resolved(parts["pair"]))
        findings.append(suite.equation_fits(pilot, unknowns, solution))
        if solution.population and solution.population.differs:
            findings.append(Finding(code, "replicates differ", severity=skipped))
        else:
            findings.append(solving.compared_with_solution(first, masses))
        return Examination(answer, findings, None, solving.shown(first.form, masses))

    def describe(
        self, parts: dict[str, Fitted], beyond: Fitted | None, sums: Grouped[Sums]
    ) -> Description:
        """The estimate's fields and notes. A film's whole mass counts as one particle."""
        survey, fitter = self.survey, self.pilot.fitter
        diffusion = float(self._unknowns(parts, sums)[DIFFUSION])
        error = fitter.elimination(sums).error_of_diffusion(list(parts.values()))
        sigma = self.request.sigma or float(np.sqrt(2 * diffusion))
        particles = 1.0 if survey.has_densities else survey.rows / survey.frames
        fields = {
            "parts": {name: refined(part) for name, part in parts.items()},
            "beyond": beyond,
            "scheme": DENSITY.name,
            "sigma": sigma,
            "sigma_by_type": dict.fromkeys(survey.types, sigma),
            "particles": particles,
            "localisation_noise": 0.0,
            "step_correlation": 0.0,
            "flow_removed": False,
            "start": self._drawn(_START_POINTS),
            "start_weight": particles / _START_POINTS,
        }
        return Description(fields, density_notes.on_films(self.pilot, diffusion, error))


def _sample_of(clips: list[Clip]) -> list[Clip]:
    """Evenly spread clips, in the order of their films, with a bounded number of equations."""
    clips = sorted(clips, key=lambda clip: (clip.film, clip.start))
    equations = sum(len(clip.values) * np.prod(clip.waves) for clip in clips)
    count = int(np.clip(len(clips) * _SAMPLE_EQUATIONS // equations, 1, len(clips)))
    return [clips[k * len(clips) // count] for k in range(count)]


def _check_request(request: Request, survey: Survey) -> None:
    """Raise an InputError if the `request` asks for anything that densities cannot give."""
    unseen = [name for name in request.names or () if name not in _TERMS]
    needs_particles = {
        "a basis": request.basis,
        f"the scheme {request.scheme}": request.scheme not in ("auto", DENSITY.name),
        "order 2": request.order == 2,
        "a term of your own": request.others,
        f"the term {', '.join(unseen)}": unseen,
        "localisation_noise": request.localisation_noise,
        "seen": request.seen not in (None, 1),
    }
    for what, is_asked in needs_particles.items():
        if is_asked:
            raise InputError(f"{what} needs particles, and a fit to densities uses none")
    if len(survey.types) > 1:
        raise InputError("the scheme density is for one type of particle; use --columns type=none")
