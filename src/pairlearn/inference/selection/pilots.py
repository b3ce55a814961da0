"""A pilot fit: one design, tried on the sample."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pairlearn.inference.equations.assembly import assemble_parts
from pairlearn.inference.equations.normal import NormalEquations, total
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.model import Noise, noise_of
from pairlearn.inference.noise.residuals import Residuals, dynamics_of
from pairlearn.inference.noise.screening import Screen, Selection
from pairlearn.inference.solving.solvers import Fitted, smoothed
from pairlearn.inference.statistics import Finding, dots
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.noise import ByDistance, ByPosition, Profile
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term


@dataclass(frozen=True)
class Design:
    """All that the parts of a fit must agree on."""

    terms: tuple[Term, ...]
    scheme: Scheme
    screen: Screen = field(default_factory=Screen)

    def __str__(self) -> str:
        screens = [name for name, value in vars(self.screen).items() if value is not None]
        return f"{[term.name for term in self.terms]}, {self.scheme}, {screens}"

    def term(self, name: str) -> Term | None:
        return next((term for term in self.terms if term.name == name), None)

    def with_terms(self, *new: Term) -> "Design":
        """Each replaces the term of its name, or joins the others."""
        terms = {term.name: term for term in (*self.terms, *new)}
        return replace(self, terms=tuple(terms.values()))

    def with_profile(self, profile: Profile | None, sigma: float, dim: int) -> "Design":
        """Noise that varies weights the steps. If it does so by position, so does the mobility."""
        design, mobility = self, profile if isinstance(profile, ByPosition) else None
        if isinstance(pair := self.term("pair"), Pair):
            unforced, r = None, pair.edges + 1e-9 * pair.cutoff
            if isinstance(profile, ByDistance):
                unforced = sigma**2 * profile.spurious(r, dim) / np.maximum(r, r[2])
            design = self.with_terms(replace(pair, mobility=mobility, unforced=unforced))
        return design.screened(profile=profile)

    def screened(self, **changes: object) -> "Design":
        return replace(self, screen=replace(self.screen, **changes))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Pilot:
    sample: Frames
    design: Design
    faults: Faults
    halves: tuple[NormalEquations, ...]  # of the earlier frames and the later
    assumed: Floats  # the noise's variance, for each type, that `parts` were fitted with
    parts: tuple[Fitted, ...]
    residuals: Residuals
    noise: Noise
    findings: dict[str, Finding] = field(default_factory=dict, init=False)  # to ask only once

    @classmethod
    def fit(
        cls, sample: Frames, design: Design, faults: Faults, variances: Floats | None, types: int
    ) -> "Pilot":
        """`variances` are a guess at the noise's. The default is those of the raw responses."""
        selection = Selection(design.screen, faults)
        steps = selection.steps(sample, design.scheme)
        if not len(steps):
            count = design.scheme.span + design.scheme.order
            raise InputError(f"the scheme {design.scheme.name} needs tracks of {count} frames")
        if variances is None:
            raw = np.mean(steps.weight * dots(steps.response, steps.response) / steps.duration)
            variances = np.full(types, max(raw / sample.dim, 1e-300))
        halves = tuple(assemble_parts(sample, design.terms, design.scheme, types, selection, 2))
        return cls._solved(sample, design, faults, halves, variances, steps)

    @classmethod
    def _solved(
        cls,
        sample: Frames,
        design: Design,
        faults: Faults,
        halves: tuple[NormalEquations, ...],
        variances: Floats,
        steps: Steps,
    ) -> "Pilot":
        equations, scheme = total(halves), design.scheme
        for _ in range(4):
            parts = smoothed(equations, variances)
            residuals = Residuals.of(steps, dynamics_of(parts, scheme.order))
            noise = noise_of(residuals, len(variances), swimming=scheme.memory is not None)
            pilot = cls(sample, design, faults, halves, variances, parts, residuals, noise)
            # With far less noise than was assumed, the fit was smoothed too much.
            if (np.abs(np.log(pilot.variances / variances)) < np.log(2)).all():
                break
            variances = pilot.variances
        return pilot

    def only(self, names: Iterable[str]) -> "Pilot":
        """The same fit with fewer terms, which needs no new assembly."""
        halves = tuple(half.only(names) for half in self.halves)
        design, steps = replace(self.design, terms=halves[0].terms), self.residuals.steps
        return self._solved(self.sample, design, self.faults, halves, self.variances, steps)

    def part(self, name: str) -> Fitted | None:
        return next((part for part in self.parts if part.term.name == name), None)

    @property
    def selection(self) -> Selection:
        return Selection(self.design.screen, self.faults)

    @cached_property
    def equations(self) -> NormalEquations:
        return total(self.halves)

    @property
    def dynamics(self) -> Dynamics:
        return replace(
            dynamics_of(self.parts, self.design.scheme.order),
            sigmas=self.noise.sigmas,
            profile=self.design.screen.profile,
            swimming=self.noise.swimming,
        )

    @cached_property
    def variances(self) -> Floats:
        """The noise's, such that the equations' V is right for the scheme as it was assembled."""
        scheme, noise = self.design.scheme, self.noise
        if scheme.order == 1:
            return noise.variances
        power = (1 + 2 * sum(noise.modelled)) / (1 + 2 * sum(scheme.correlations))
        return noise.variances * power * self.inflation

    @cached_property
    def tested_drift(self) -> Floats:
        """The fitted drift at each step's instrument, where the step's noise has no part in it."""
        steps, forces = self.residuals.steps, self.residuals.forces
        rows = {False: steps.instrument}
        if any(forces.uses_velocity):  # a velocity looks one frame ahead, so take the one before
            before, successor = np.full(len(steps.frames.kind), -1), steps.frames.successor
            before[successor[successor >= 0]] = np.flatnonzero(successor >= 0)
            rows[True] = before[steps.instrument]
        pairs = zip(forces.drifts, forces.uses_velocity, strict=True)
        first, *others = (drift.take(rows[moving], axis=0) for drift, moving in pairs)
        return sum(others, first)

    @cached_property
    def inflation(self) -> float:
        """How much more the equations scatter than the model of the noise says: 1 or more.

        Tail beats, neighbours that are shaken together and noise that grows with the force all
        show in the scatter of the equations' sums from one block of frames to the next.
        """
        steps, noise = self.residuals.steps, self.noise
        length = max(8, min(32, steps.frames.n_frames // 12), steps.frames.n_frames // 400)
        tested = self.tested_drift * np.sqrt(steps.weight * steps.duration)[:, None]
        tested /= np.sqrt(noise.variances[steps.kind])[:, None]
        scores = dots(tested, self.residuals.fresh) / np.sqrt(noise.variances[steps.kind])
        # Triangular blocks have no sharp ends, at which errors in the positions would not cancel.
        place = steps.frame / length
        block, late = place.astype(int), place % 1
        count = block.max() + 2
        sums = np.bincount(block, scores * (1 - late), count)
        sums += np.bincount(block + 1, scores * late, count)
        expected, later = 0.0, np.arange(len(steps))
        for lag, correlation in enumerate((0.5, *noise.modelled)):
            overlap = 2 / 3 - (lag / length) ** 2 + (lag / length) ** 3 / 2
            products = dots(tested, tested[later])[later >= 0]
            expected += 2 * correlation * overlap * products.sum()
            later = np.where(later < 0, -1, steps.following[later])
        ratio = sums @ sums / expected if expected > 0 else 1.0
        return float(ratio) if ratio > 1 + 2.5 * np.sqrt(2 / count) else 1.0
