"""A pilot: a trial fit to the steps of the sample, whose residuals show what the noise is like.

The noise must be known before terms can be selected, and the terms before the noise can be
measured. So the planning alternates between the two, with one pilot for each round.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.assembly import assemble_by_group
from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.headings import without_heading_errors
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.prediction import PredictionFilter
from pairlearn.inference.noise.residuals import Residuals, dynamics_of
from pairlearn.inference.noise.screening import Screen, Screened
from pairlearn.inference.noise.swimmers import settled_noise
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.inference.statistics import dots
from pairlearn.inference.tracks.hidden import WholeCrowd, with_same_neighbour
from pairlearn.inference.tracks.own_fields import with_own_fields
from pairlearn.inference.visibility import Visibility
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.headings import has_noisy_angles
from pairlearn.model.terms.term import Term

_CORRELATED = 0.03  # a weaker correlation biases a force too little to change what is selected
_MISJUDGED = np.log(2)  # a fit that assumed a variance so far off, in its logarithm, is repeated
_MOST_SMOOTHINGS = 4


@dataclass(frozen=True)
class Specification:
    """All that the shares of a fit to tracks must agree on, for their sums to add."""

    terms: tuple[Term, ...]
    scheme: Scheme
    screen: Screen = field(default_factory=Screen)
    exact: bool = False  # whether the data have no noise
    visibility: Visibility | None = None  # None if every particle is seen

    def __str__(self) -> str:
        """A line for the log: the terms, the corrections that are applied, and the scheme."""
        screens = [name for name, value in vars(self.screen).items() if value is not None]
        return f"{[term.name for term in self.terms]}, {screens}, {self.scheme}"

    @property
    def noise_form(self) -> tuple[bool, ...]:
        """Flags for which parts the model of the noise has, whatever their sizes are.

        They are a correlation between steps, a slow part (memory), and each correction of the
        `screen`, such as a test for outliers or the removal of a flow.
        """
        is_correlated = self.scheme.lag > 0 and abs(sum(self.scheme.correlations)) > _CORRELATED
        screens = (part is not None for part in vars(self.screen).values())
        return is_correlated, bool(self.scheme.memory), *screens


class NoiseAssumptions(NamedTuple):
    """What the next pilot, or the next selection, is to assume of the noise."""

    specification: Specification  # its terms are still those of the last pilot
    faults: Faults = Faults()  # in the sample
    variances: Floats = np.ones(1)  # for each type
    sigma: float = 0.0

    def could_change_selection(self, earlier: "NoiseAssumptions") -> bool:
        """Whether terms that were selected under the `earlier` assumptions must be selected anew.

        That is so if the noise has another form now, or has proved much smaller.
        """
        was_overestimated = (np.log(earlier.variances / self.variances) > _MISJUDGED).any()
        has_new_form = self.specification.noise_form != earlier.specification.noise_form
        return bool(was_overestimated) or has_new_form


@dataclass(frozen=True)
class Pilot:
    sample: Frames
    specification: Specification
    faults: Faults
    grouped: GroupedEquations
    assumed: Floats  # the noise's variance, for each type, that `parts` were fitted with
    parts: tuple[Fitted, ...]
    residuals: Residuals
    rough: bool = False  # if so, the pilot is good for its residuals alone
    # If particles are hidden, the fields above are of the mean force between those that are seen.
    whole_crowd: WholeCrowd | None = None

    @classmethod
    def fit(
        cls,
        sample: Frames,
        specification: Specification,
        types: int,
        faults: Faults | None = None,
        variances: Floats | None = None,
        rough: bool = False,
    ) -> "Pilot":
        """Make a trial fit to the steps of the `sample`, whose residuals show the noise.

        `specification` gives the terms, the time discretisation (scheme), and the rules for which
        steps count (screen). `faults`, such as outlying steps, are sought if they are not given.
        `variances` guesses the noise's variance for each of the particle `types`, by default from
        the raw steps. The smoothing depends on it, so the fit is repeated, a few times at most,
        while the residuals contradict it. A `rough` fit tries only one prior for each term.
        """
        scheme = specification.scheme
        if faults is None:
            faults = specification.screen.faults(sample)
        screened = Screened(specification.screen, faults)
        steps = screened.steps(sample, scheme)
        if not len(steps):
            count = scheme.span + scheme.order
            raise InputError(f"the scheme {scheme.name} needs tracks of {count} frames")
        if variances is None:
            raw = np.mean(steps.weight * dots(steps.response, steps.response) / steps.duration)
            variances = np.full(types, max(raw / sample.dim, 1e-300))
        grouped = assemble_by_group(sample, specification.terms, scheme, types, screened)
        for _ in range(_MOST_SMOOTHINGS):
            parts = smoothed(grouped.total, variances, rough)
            residuals = Residuals.of(steps, dynamics_of(parts, scheme.order))
            if not rough:
                residuals = with_own_fields(residuals, grouped, parts, variances)
            pilot = cls(sample, specification, faults, grouped, variances, parts, residuals, rough)
            if (np.abs(np.log(pilot.variances / variances)) < _MISJUDGED).all():
                break
            variances = pilot.variances
        if specification.visibility and not rough:
            return pilot.with_hidden_particles(specification.visibility)
        return pilot

    def with_hidden_particles(self, visibility: Visibility) -> "Pilot":
        """The same pilot, with a fit to the whole crowd, of which a part has this `visibility`."""
        grouped, specification = self.grouped, self.specification
        if not self.whole_crowd:
            assemble = partial(
                assemble_by_group,
                terms=specification.terms,
                scheme=specification.scheme,
                types=len(self.assumed),
                select=Screened(specification.screen, self.faults),
            )
            grouped = with_same_neighbour(grouped, self.sample, assemble)
        whole_crowd = WholeCrowd.of(grouped, visibility, self.residuals.steps, self.assumed)
        return replace(self, grouped=grouped, whole_crowd=whole_crowd)

    def part(self, name: str) -> Fitted | None:
        """The fitted term of this name, if the pilot has it."""
        return next((part for part in self.parts if part.term.name == name), None)

    @property
    def equations(self) -> NormalEquations:
        """The normal equations of the whole sample, summed over its groups."""
        return self.grouped.total

    @cached_property
    def noise(self) -> Noise:
        """The model of the noise, fitted to the residuals."""
        residuals, exact = self.residuals, self.specification.exact
        noise = Noise.of(residuals.values, residuals.steps, len(self.assumed), exact)
        if self.whole_crowd and not exact:
            return self.whole_crowd.noise(of_plain_fit=noise)
        if self.rough:
            return noise
        noise = settled_noise(residuals, noise)
        if noise.order == 1 and has_noisy_angles(self.sample):
            return without_heading_errors(noise, residuals, dynamics_of(self.parts))
        return noise

    @cached_property
    def whiten(self) -> PredictionFilter:
        """The filter that makes this fit's residuals white, for sums along single tracks."""
        return PredictionFilter.of(self.residuals)

    @cached_property
    def variances(self) -> Floats:
        """For each type, the factor that turns V into the covariance that the `noise` predicts."""
        return self.noise.variances_under(self.specification.scheme)

    @cached_property
    def energies(self) -> Floats:
        """kT for each type, in the units of a drift times a length.

        At order 1 that is the diffusion coefficient σ² / 2, by Einstein's relation. At order 2 it
        is the variance of a component of the velocity, by equipartition.
        """
        steps = self.residuals.steps
        if steps.central is None:  # overdamped motion (order 1) has no velocities
            return self.noise.sigmas**2 / 2
        return np.full(len(self.assumed), steps.central[steps.rows[:, 1]].var(axis=0).mean())

    @property
    def dynamics(self) -> Dynamics:
        """The fitted model with its noise, as a simulator needs it."""
        return replace(
            dynamics_of(self.parts, self.specification.scheme.order),
            sigmas=self.noise.sigmas,
            profile=self.specification.screen.profile,
        )
