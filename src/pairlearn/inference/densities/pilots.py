"""Trial fits to a sample of clips.

The weights of the equations come from the residuals of a fit, and the fit from the weights. The two
are iterated, as in feasible generalised least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pairlearn.inference.densities.clips import Clip, Reading
from pairlearn.inference.densities.equations import (
    Elimination,
    Sums,
    changes_of,
    integrated,
    quadrature_error,
    residuals_of,
    sums_by_step,
)
from pairlearn.inference.densities.layout import Points, carried_over
from pairlearn.inference.densities.misfit import misfit_of
from pairlearn.inference.densities.noise import Noise
from pairlearn.inference.densities.weak_form import DIFFUSION, Moments, WeakForm
from pairlearn.inference.equations.groups import Films, Group, Grouped, GroupedEquations
from pairlearn.inference.equations.normal import slices_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.inference.statistics import Deviation
from pairlearn.model.checks import Floats
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

UNIT_VARIANCE = np.ones(1)  # the equations carry their own covariance
FEWEST_TO_INTERLEAVE = 8  # frames
_GROUPS = 12  # stretches of time in all the films together. Each clip has at least two
_MOST_PASSES = 6
_SETTLED = 0.1  # the passes end when the noise's sd changes by less than this fraction
_RUNNING_MEAN = 0.02  # of a clip's length: the sd of the Gaussian window
_FAINT_NOISE = 1e-5  # of the largest moment: so little noise biases nothing
_FRESH = -0.1  # successive steps are correlated more negatively if each frame has noise of its own
_MARGIN = 0.6  # of the cutoff, which lies well beyond where the force is strong


class Pilot(NamedTuple):
    """A trial fit to the sample."""

    fitter: "FilmFitter"
    terms: tuple[Term, ...]
    moments: list[Moments]  # for each clip
    sums: Grouped[Sums]
    unknowns: Floats  # the terms' coefficients, D and β
    parts: tuple[Fitted, ...]

    @property
    def misfit(self) -> Deviation:
        return misfit_of(self.moments, self.unknowns)

    def unknowns_for(self, terms: tuple[Term, ...]) -> Floats:
        """The unknowns of this fit, moved to the bases of some of its `terms`."""
        fitted = {part.term.name: part for part in self.parts}
        coefficients = [
            carried_over(fitted[term.name].coefficients[0], fitted[term.name].term, term)
            for term in terms
        ]
        return np.concatenate([*coefficients, self.unknowns[DIFFUSION:]])


@dataclass(frozen=True)
class FilmFitter:
    """Fits terms to the `clips` of a sample, under one `reading` of them."""

    clips: Sequence[Clip]
    films: Films
    frames: int  # in all the data
    points: Points
    diffusion: float | None  # None if it is to be estimated
    reading: Reading = Reading()  # noqa: RUF009 (it is immutable)

    def fit(self, terms: tuple[Term, ...], earlier: Pilot | None = None) -> Pilot:
        """Fit the `terms`, with the first weights from an `earlier` fit if there is one."""
        moments = [self.moments(clip, terms) for clip in self.clips]
        unknowns = np.append(np.zeros(sum(term.size for term in terms)), [self.diffusion or 0, 0])
        if earlier:
            unknowns = earlier.unknowns_for(terms)
        noises = [noise_of(own, unknowns) if earlier else _noise_alone(own) for own in moments]
        for _ in range(_MOST_PASSES):
            each = zip(moments, noises, strict=True)
            sums = reduce(add, (self.sums(own, noise, terms, unknowns) for own, noise in each))
            parts = smoothed(self.equations(sums, terms).total, UNIT_VARIANCE)
            coefficients = np.concatenate([part.coefficients[0] for part in parts])
            unknowns = self.elimination(sums).unknowns(coefficients)
            before, noises = noises, [noise_of(own, unknowns) for own in moments]
            moves = [np.log(old.walk / new.walk) for old, new in zip(before, noises, strict=True)]
            if abs(np.mean([move.mean() for move in moves])) < _SETTLED:
                break
        return Pilot(self, terms, moments, sums, unknowns, parts)

    def moments(self, clip: Clip, terms: tuple[Term, ...]) -> Moments:
        """The weak form of a `clip`. Near an open edge it omits what unseen mass may pull."""
        cutoff = max((term.cutoff for term in terms if isinstance(term, Pair)), default=0.0)
        return WeakForm(clip, self.reading, _MARGIN * cutoff).moments(terms)

    def sums(
        self, moments: Moments, noise: Noise, terms: tuple[Term, ...], unknowns: Floats
    ) -> Grouped[Sums]:
        """The equations of one clip, by stretch of time.

        Their `pulls` are those of two errors, under the trial `unknowns`: that of the integration
        over a step, and that of the mass outside the picture.
        """
        clip, stride = moments.clip, stride_of(moments)
        of_quadrature = quadrature_error(unknowns @ moments.rates, clip.dt, stride)
        from_outside = np.zeros_like(of_quadrature)
        if isinstance(terms[0], Pair) and moments.form.open_edges.any():
            rates = moments.form.pull_from_outside(terms[0], unknowns[slices_of(terms)[0]])
            from_outside = integrated(rates, clip.dt, stride)
        by_step = sums_by_step(moments, noise, stride, [of_quadrature, from_outside])
        groups = max(round(_GROUPS * len(clip.values) / self.frames), 2)
        # A group's number is made from its film and its time, so that all the jobs agree on it.
        first = clip.film * self.frames + round(clip.start / clip.dt)
        replicates = frozenset([int(self.films.replicate[clip.film])])
        parts = []
        for stretch, steps in groupby(
            enumerate(by_step), key=lambda numbered: numbered[0] * groups // len(of_quadrature)
        ):
            sums = reduce(add, (own for _, own in steps))
            group = Group(sums.matrix, sums.vector, clip.film, replicates)
            parts.append(Grouped(sums, {first + stretch: group}))
        return reduce(add, parts)

    def elimination(self, sums: Grouped[Sums]) -> Elimination:
        """Bleaching is unknown only in an open picture, and not if its particles were counted."""
        may_bleach = self.reading.is_open and not self.clips[0].counts_particles
        return Elimination.of(sums.total, (self.diffusion, None if may_bleach else 0.0))

    def equations(self, sums: Grouped[Sums], terms: tuple[Term, ...]) -> GroupedEquations:
        """The equations for the coefficients of the `terms` alone."""
        return self.elimination(sums).equations(sums, terms, tuple(map(self.points.tally, terms)))


def noise_of(moments: Moments, unknowns: Floats) -> Noise:
    """The noise of a clip's equations, from the residuals of the trial `unknowns`."""
    return Noise.of(moments, residuals_of(moments, unknowns, stride_of(moments)))


def _noise_alone(moments: Moments) -> Noise:
    """The noise before any fit, from how the changes scatter about their running mean.

    The changes themselves would not do: the waves that show the most would get the least weight.
    """
    changes = changes_of(moments, stride_of(moments))
    width = max(_RUNNING_MEAN * len(changes), 1)
    return Noise.of(moments, changes - gaussian_filter1d(changes, width, axis=0))


def has_fresh_noise(moments: Moments) -> bool:
    """Whether each frame has noise of its own, as the steps of the shortest waves show."""
    is_short = moments.wavenumbers >= np.quantile(moments.wavenumbers, 2 / 3)
    steps = np.diff(moments.values[:, is_short], axis=0)
    is_faint = steps.std() <= _FAINT_NOISE * np.abs(moments.values).max()
    return not is_faint and bool(np.mean(steps[1:] * steps[:-1]) < _FRESH * np.mean(steps**2))


def stride_of(moments: Moments) -> int:
    """The number of interleaved films that a clip is read as: two if it is noisy, or else one."""
    return 2 if has_fresh_noise(moments) and len(moments.values) >= FEWEST_TO_INTERLEAVE else 1
