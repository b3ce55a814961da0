"""The terms that a fit to tracks may have, with their bases laid out for the sample.

A term that is `rare`, such as the bearing, is costly to assemble. It becomes a candidate only if
the user asks for it, or if a score test finds that a pilot's residuals follow it.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pairlearn.inference.equations.schemes import NUMEROV
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.selection.request import Request
from pairlearn.inference.solving.bases import spline_knots
from pairlearn.inference.tracks.pilots import NoiseAssumptions
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import Frames
from pairlearn.model.headings import angle_column
from pairlearn.model.spacing import distances_within
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term

_COARSE_ROWS = 40_000  # whose positions are enough to lay out a coarse basis
_THINNED = 4  # where a force is faint, one knot in so many is kept
_DISTANCES = 300_000  # that are enough to place the knots
_EXACT_DISTANCES = 5_000_000  # in data without noise, the few closest pairs count too

Ranges = Mapping[str, Reach]  # for each term of a model, by name. Only a radial term uses its range
Details = Mapping[str, tuple[int, ...]]  # the labels of some details, by the term's name


@dataclass(frozen=True)
class Candidates:
    sample: Frames
    subsample: Frames
    request: Request
    types: int
    exact: bool  # whether the data have no noise
    order: int = 1
    arena_centres: Floats | None = None  # if the tracks keep to separate arenas
    indicated: Details = field(default_factory=dict)  # of the rare terms that the residuals follow
    _distances: dict[tuple[float, bool], Floats] = field(default_factory=dict)  # a cache
    knot_sample: Frames | None = None  # that the fine bases are laid out for, if not the sample

    def with_knots_from(self, knot_sample: Frames | None) -> "Candidates":
        """The same candidates, with fine bases that suit other frames. None changes nothing."""
        if knot_sample is None:
            return self
        return replace(self, knot_sample=knot_sample, _distances={})

    @property
    def _fine_sample(self) -> Frames:
        """The frames whose distances and speeds place the knots of the fine bases."""
        return self.sample if self.knot_sample is None else self.knot_sample

    @cached_property
    def _possible(self) -> list[str]:
        """The terms that the request allows, and that these data could show."""
        has_pairs, possible = self.sample.sizes.max() > 1, []
        for name, term in TERMS.items():
            if term.needs and term.needs not in self.sample.columns:
                if self.request.demands(name):
                    raise InputError(
                        f"the term {name} needs each particle's {term.needs}, which these data "
                        f"lack; give --columns {term.needs}=NAME"
                    )
                continue
            lacks_velocity = term.uses_velocity and self.order == 1
            lacks_pairs = issubclass(term, Radial) and not has_pairs
            # A term that does not suit the dimension is passed over silently, with two exceptions:
            # if the user demanded it, or if there are no pairs, so that no other force is left to
            # fit. It is then tried, and raises an error that says why it cannot be fitted.
            suits_dimension = term.dimensions is None or self.sample.dim in term.dimensions
            is_tried = suits_dimension or self.request.demands(name) or not has_pairs
            if self.request.allows(name) and is_tried and not (lacks_velocity or lacks_pairs):
                possible.append(name)
        return possible

    @property
    def waiting(self) -> list[str]:
        """The rare terms that are possible, but that nothing has asked for yet."""
        rare = (name for name in self._possible if TERMS[name].rare)
        return [name for name in rare if not (name in self.indicated or self.request.demands(name))]

    @property
    def names(self) -> list[str]:
        """The terms that are candidates now."""
        return [name for name in self._possible if name not in self.waiting]

    def coarse_terms(self, reach: Reach, noise: NoiseAssumptions) -> tuple[Term, ...]:
        """Every candidate term on a coarse basis: enough to show whether it is needed, and how far.

        The bases extend to the radius `reach`, or less for the costly (rare) terms that a test has
        `indicated`. The user's own terms are appended as they are.
        """
        ranges = dict.fromkeys(self.names, reach)
        for name in self.indicated:
            ranges[name] = reach._replace(distance=min(reach.distance, reach.of_rare_terms))
        summaries = self._summaries(ranges, self.indicated, noise, coarse=True)
        terms = (TERMS[name].candidate(summary) for name, summary in summaries)
        return *terms, *self.request.others

    def fine_terms(
        self, ranges: Ranges, details: Details, noise: NoiseAssumptions, smooth: Collection[str]
    ) -> tuple[Term, ...]:
        """The selected terms on the fine bases of the final fit, followed by the user's own terms.

        By the term's name, `ranges` gives its cutoff, and `details` the optional sets of
        coefficients, such as harmonics, that it keeps. The `smooth` terms need fewer knots.
        """
        terms = (
            TERMS[name].candidate(summary._replace(is_smooth=name in smooth))
            for name, summary in self._summaries(ranges, details, noise, coarse=False)
        )
        return *terms, *self.request.others

    def dropped_from(self, kept: Sequence[Term], noise: NoiseAssumptions) -> list[Term]:
        """The candidates that are not among the `kept` terms, on fine bases of the same range.

        The field and the rare terms are left out, since they have enough freedom to mimic others.
        """
        cutoff = max((term.cutoff for term in kept if isinstance(term, Radial)), default=0.0)
        left_out = {"field", *(term.name for term in kept)}
        names = [name for name in self.names if not (name in left_out or TERMS[name].rare)]
        ranges = dict.fromkeys(names, Reach(cutoff, Limit.GIVEN))
        summaries = self._summaries(ranges, {}, noise, coarse=False)
        return [TERMS[name].candidate(summary) for name, summary in summaries]

    def probes(self, reach: Reach, noise: NoiseAssumptions) -> list[Term]:
        """A few columns of each waiting term, for the score test."""
        summaries = self._summaries(dict.fromkeys(self.waiting, reach), {}, noise, coarse=True)
        return [TERMS[name].probe(summary) for name, summary in summaries]

    def _summaries(
        self, ranges: Ranges, details: Details, noise: NoiseAssumptions, coarse: bool
    ) -> Iterator[tuple[str, DataSummary]]:
        """Yield the name of each term in `ranges`, with the facts that it lays out its basis from.

        Those are the positions and speeds that occur, a function that places knots out to the
        term's range, and the labels of the optional sets of coefficients (`details`) that it keeps.
        A `coarse` basis serves to choose the model, and a fine one to fit it.
        """
        positions, speeds = self._fitted_positions(noise, coarse), self._speeds(coarse)
        if self.knot_sample is not None and list(ranges) == ["field"]:
            # A field beside other terms is each condition's own. Alone, it is what is compared.
            positions = self.knot_sample.stretched_to(self.sample.box[0])
        for name, reach in ranges.items():
            summary = DataSummary(
                positions=positions,
                box=self.sample.box[0],
                speeds=speeds,
                knots=partial(self._knots, reach, coarse),
                fades=reach.limit is Limit.RANGE,
                types=self.types,
                order=self.order,
                exact=self.exact,
                coarse=coarse,
                profile=noise.specification.screen.profile,
                sigma=noise.sigma,
                arena_centres=self.arena_centres,
                lone_pairs=reach.limit is Limit.ALL and self.sample.sizes.max() == 2,
                details=details.get(name, ()),
                angles=angle_column(self.sample),
            )
            yield name, summary

    def _fitted_positions(self, noise: NoiseAssumptions, coarse: bool) -> Floats:
        """The positions at which usable steps begin, which an external field's basis must cover.

        Faulty steps, and those near the edge of the picture, are left out. A random subset is
        enough for a `coarse` basis.
        """
        rows = np.flatnonzero(noise.faults.removed_from(self.sample).successor >= 0)
        if coarse and len(rows) > _COARSE_ROWS:
            rows = np.random.default_rng(0).choice(rows, _COARSE_ROWS, replace=False)
        x = self.sample.stretched_to(self.sample.box[0])[rows]
        edge = noise.specification.screen.edge
        return x[edge.inside(x)] if edge else x

    def _speeds(self, coarse: bool) -> Floats:
        """The particles' speeds, by central differences; none for overdamped motion (order 1).

        For a `coarse` basis they come from the smaller subsample.
        """
        if self.order == 1:
            return np.zeros(0)
        steps = Steps.of(self.subsample if coarse else self._fine_sample, NUMEROV)
        assert steps.central is not None
        return np.linalg.norm(steps.central[steps.rows[:, 1]], axis=1)

    def _knots(self, reach: Reach, coarse: bool, intervals: int) -> Floats:
        """The knots of a spline in the distance, out to `reach`, placed by the observed pairs.

        There are so many `intervals` for one type of particle, and fewer for more types, which
        share the data. Beyond `reach.faint_from`, where the force is weak, only a few knots are
        kept. For a `coarse` basis, the distances in a subsample are usually enough.
        """
        distances = self._distances_within(reach.distance, coarse and not self.exact)
        if not distances.any():
            distances = self._distances_within(reach.distance, False)
        if not distances.any():
            raise InputError(f"no pairs within r = {reach.distance:g}: use a larger cutoff")
        count = max(round(intervals / np.sqrt(self.types)), 3)
        knots = spline_knots(distances, reach.distance, count, self.exact and self.order == 2)
        is_near = knots <= max(reach.faint_from, knots[0])
        counted_from_cutoff = np.arange(count, -1, -1)
        return knots[is_near | (counted_from_cutoff % _THINNED == 0)]

    def _distances_within(self, cutoff: float, of_subsample: bool) -> Floats:
        """Some of the distances between neighbours, in the sample or in the subsample."""
        if (cutoff, of_subsample) not in self._distances:
            frames = self.subsample if of_subsample else self._fine_sample
            count = _EXACT_DISTANCES if self.exact else _DISTANCES
            self._distances[cutoff, of_subsample] = distances_within(frames, cutoff, count)[0]
        return self._distances[cutoff, of_subsample]
