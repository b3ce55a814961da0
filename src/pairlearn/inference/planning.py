"""The choices that precede assembly. Each pilot fit revises the design, until none asks to."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairlearn.inference import evidence
from pairlearn.inference.bases import partition_edges, spline_knots, tail_pairs
from pairlearn.inference.cutoffs import (
    Cutoff,
    acts_from_afar,
    acts_near_end,
    inside_box,
    taking_in,
    widest,
)
from pairlearn.inference.edges import edge_of, with_margin
from pairlearn.inference.faults import Faults, Judge
from pairlearn.inference.noise import Noise, correlogram, noise_of, persistence
from pairlearn.inference.pilots import Design, Pilot
from pairlearn.inference.profiles import alike, profile_of
from pairlearn.inference.request import Request
from pairlearn.inference.residuals import Residuals
from pairlearn.inference.schemes import (
    EULER,
    LAGGED,
    LAGGED_NUMEROV,
    NUMEROV,
    SCHEMES,
    TRAPEZOID,
    Scheme,
)
from pairlearn.inference.statistics import dots
from pairlearn.inference.steps import Steps
from pairlearn.inference.survey import Survey, glimpse_of
from pairlearn.model.checks import InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import Frames
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByPosition
from pairlearn.model.spacing import distances_within
from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.model.terms.term import Term
from pairlearn.model.terms.written import Written
from pairlearn.model.units import LENGTH

_LOG = logging.getLogger("pairlearn")
_INTERVALS = {"pair": 128, "alignment": 20, "propulsion": 16}
_MOST_PILOTS = 12
_WORTH_KEEPING = {1: 4.0, 2: 8.0}  # a term's gain in log-likelihood, by the order
_MADE_BY_EULER = "the residuals show that Euler steps made the data"
_ERRING = 8  # the bad steps which show that a tracker errs
_SMALL_SYSTEM = 24  # particles


class Plan(NamedTuple):
    design: Design
    pilot: Pilot | None  # None for the paper's estimator, which decides nothing
    tail: float | None = None  # the pairs that least squares leaves out; None for a smoothed fit
    cutoff: Cutoff | None = None
    notes: tuple[str, ...] = ()
    head: float = 0  # like `tail`, for the first intervals


def make_plan(
    survey: Survey,
    request: Request,
    whole: Frames | None = None,
    larger_sample: Callable[[], Frames] | None = None,
) -> Plan:
    """`whole` is all the data, if at hand: a basis's span ends at their largest distance."""
    sample, basis = survey.sample, request.basis
    if sample.sizes.max() < 2 and {"pair", "alignment"} & set(request.names or ()):
        raise InputError("a pair force needs two particles in one frame, and there is only one")
    if basis is None:
        return _Planner(survey, request, larger_sample).plan()
    if basis.span is not None and request.cutoff is not None:
        raise InputError("give either the basis's span or a cutoff, not both")
    low, high = basis.span or (0.0, request.cutoff or widest(whole or sample))
    seen = distances_within(sample, high)[0] if basis.partition == "adaptive" else None
    edges = partition_edges(basis, survey.trajectories, (low, inside_box(sample, high)), seen)
    tail, head = (tail_pairs(k, survey.rows / survey.tracks - 1) for k in (basis.tail, basis.head))
    terms = (Pair(edges, len(survey.types), basis.degree),)
    if request.scheme == "euler":
        return Plan(Design(terms, EULER), None, tail, head=head)
    plan = _Planner(survey, replace(request, cutoff=edges[-1]), larger_sample).plan()
    return plan._replace(
        design=replace(plan.design, terms=terms), tail=tail, head=head, cutoff=None
    )


def _plain(design: Design) -> bool:
    """Whether it is the paper's model, for which alone Euler's scheme is considered."""
    return [term.name for term in design.terms] == ["pair"] and design.screen.profile is None


class _Planner:
    """Each `_revise` method returns the design that it is given, or a better one."""

    def __init__(
        self, survey: Survey, request: Request, larger_sample: Callable[[], Frames] | None
    ) -> None:
        self.survey, self.request, self.larger_sample = survey, request, larger_sample
        self.sample, self.types = survey.sample, len(survey.types)
        if not self.sample.increments().any():
            raise InputError("no particle ever moves: there is nothing to learn from")
        self.paired = self.sample.sizes.max() > 1 and any(
            map(request.allows, ("pair", "alignment"))
        )
        self.cutoff = None
        if self.paired and request.cutoff is not None:
            self.cutoff = Cutoff(inside_box(self.sample, request.cutoff), "as given")
        elif self.paired:
            self.cutoff = taking_in(self.sample)
        self.glimpse = glimpse_of(self.sample)
        self.edge = None if request.basis else edge_of(self.sample)
        self.faults, self.exact = Faults(), False
        self.settled: set[str] = set()  # the questions that are not to be asked again
        self.why_scheme = ""
        self.euler: str | None = None

    def plan(self) -> Plan:
        stages = (
            (self._revise_faults, self._revise_edge),
            (self._revise_flow, self._revise_cutoff, self._revise_field, self._revise_profile),
            (self._revise_scheme,),
        )
        self.pilot = self._first_pilot()
        for _ in range(_MOST_PILOTS):
            for stage in stages:
                design = self.pilot.design
                for revise in stage:
                    design = revise(design)
                if design is not self.pilot.design:
                    if (
                        design.scheme == EULER
                        and self.request.scheme == "auto"
                        and not _plain(design)
                    ):
                        design = replace(design, scheme=TRAPEZOID)
                    _LOG.debug("pilot: %s", design)
                    self.pilot = self._fit(design, self.pilot)
                    break
            else:
                if not self._drop_idle_terms():
                    break
        design = self.pilot.design
        if not self.request.basis:
            # Even a clean sample leaves the rest of the data to be judged.
            judge = design.screen.judge or self._judge(self.faults)
            stuck = self.faults.stuck is not None
            design = design.screened(judge=judge if stuck else judge.without_stuck())
        return Plan(design, self.pilot, None, self.cutoff, self._notes())

    def _fit(self, design: Design, before: Pilot | None = None) -> Pilot:
        variances = None
        if before is not None and before.design.screen.unit == design.screen.unit:
            power = [1 + 2 * sum(one.scheme.correlations) for one in (before.design, design)]
            variances = before.variances * (power[0] / power[1] if design.scheme.order == 2 else 1)
        return Pilot.fit(self.sample, design, self.faults, variances, self.types)

    # The terms

    def _radial_terms(self, order: int) -> list[Term]:
        if self.cutoff is None:
            return []
        cutoff = self.cutoff.distance
        distances, _ = distances_within(self.sample, cutoff)
        if not distances.any():
            raise InputError(f"no pairs within r = {cutoff:g}: use a larger cutoff")
        counts = {name: round(count / np.sqrt(self.types)) for name, count in _INTERVALS.items()}
        if order == 2 and not self.exact:  # accelerations show less detail, and cost more
            counts["pair"] //= 2
        elif order == 2:
            counts["pair"] *= 2
        return [
            kind(spline_knots(distances, cutoff, counts[kind.name], self.exact), self.types)
            for kind in (Pair, Alignment)[:order]
            if self.request.allows(kind.name)
        ]

    def _field(self, design: Design | None = None) -> Field:
        if self.sample.dim > 3:
            raise InputError("a field can be fitted in up to 3 dimensions")
        x, edge = self.faults.removed_from(self.sample).positions, design and design.screen.edge
        return Field.over(x[edge.inside(x)] if edge else x, self.sample.box[0])

    # The order

    def _first_pilot(self) -> Pilot:
        request = self.request
        if request.order == 2:
            return self._second_order()
        terms = [*self._radial_terms(1), *request.others]
        if request.demands("field") or not terms:
            terms.insert(len(terms) - len(request.others), self._field())
        # Euler's scheme has a fast case, for a few particles in open space.
        few = self.sample.sizes.max() <= _SMALL_SYSTEM and not self.sample.box.any()
        scheme = SCHEMES.get(request.scheme, EULER if few and len(terms) == 1 else TRAPEZOID)
        design, steps = Design(tuple(terms), scheme), Steps.of(self.glimpse, EULER)
        if request.order == 1 or not evidence.has_inertia(steps.response, steps.following):
            return self._fit(design)

        def persists(pilot: Pilot) -> bool:
            return evidence.has_inertia(pilot.residuals.left, pilot.residuals.steps.following)

        # A strong force or flow makes steps persist too, until it is fitted.
        first = Pilot.fit(self.sample if few else self.glimpse, design, Faults(), None, self.types)
        if not persists(first) or (first.residuals.deterministic and self.paired):
            return first if few else self._fit(design, first)
        if (cutoff := self.cutoff) and acts_from_afar(first, cutoff):
            self.cutoff = taking_in(self.sample, np.inf)
            wide = self._glance(design.with_terms(*self._radial_terms(1)))
            if not persists(wide) or wide.residuals.deterministic:
                if not (self._may_add_field(design) and evidence.has_field(wide)):
                    return self._fit(wide.design, wide)
                self.cutoff = cutoff
                return self._fit(design)
            self.cutoff = cutoff
        if self._may_add_field(design) and (
            len(self.sample.kind) < 2000 or evidence.has_field(first, slow=True)
        ):
            first = self._glance(design.with_terms(self._field()))
        if not first.residuals.deterministic and evidence.has_flow(first.residuals):
            first = self._glance(first.design.screened(flow=first.dynamics))
        if not persists(first):
            return self._fit(design)
        second = self._second_order()
        unexplained = first.residuals.energy.mean() / np.mean(first.residuals.moved**2)
        if unexplained < 1e-3 and not second.residuals.deterministic:
            self.exact = False
            return self._fit(first.design, first)
        return second

    def _glance(self, design: Design) -> Pilot:
        return Pilot.fit(self.glimpse, design, Faults(), None, self.types)

    def _second_order(self) -> Pilot:
        steps, request = Steps.of(self.sample, NUMEROV), self.request
        if len(steps) < 4:
            raise InputError("order 2 needs particles that are seen in 4 successive frames")
        assert steps.central is not None
        energy = dots(steps.response, steps.response) / (self.sample.dim * steps.duration)
        if not energy.any():
            raise InputError("no particle ever accelerates: there is nothing to learn from")
        # With no noise, an acceleration hardly changes from one frame to the next.
        headings = steps.response / np.sqrt(energy * steps.duration + 1e-300)[:, None]
        self.exact = correlogram(headings, steps.following)[0].size > 0.9
        terms = self._radial_terms(2)
        if request.allows("propulsion"):
            speeds = np.linalg.norm(steps.central[steps.rows[:, 1]], axis=1)[:, None]
            terms.append(
                Propulsion(Grid.over(speeds, np.zeros(1), _INTERVALS["propulsion"]).knots[0])
            )
        if request.demands("field") or not (terms or request.others):
            terms.append(self._field())
        long = np.count_nonzero(steps.following >= 0) > len(steps) / 2
        design = Design((*terms, *request.others), LAGGED_NUMEROV if long else NUMEROV)
        if self.exact:
            return self._fit(design.screened(unit=float(np.quantile(energy[energy > 0], 0.02))))
        # The raw accelerations show the errors in the positions well enough to begin with.
        nothing = Dynamics(
            (Written(lambda state: 0 * state.frames.positions),), (np.ones((1, 1)),), np.zeros(1), 2
        )
        raw = noise_of(Residuals.of(Steps.of(self.glimpse, NUMEROV), nothing), 1)
        self.pilot = self._glance(replace(design, scheme=raw.applied_to(design.scheme)))
        design = self._revise_scheme(self._revise_field(self.pilot.design))
        done = design is self.pilot.design and self.glimpse is self.sample
        return self.pilot if done else self._fit(design, self.pilot)

    # The data

    def _judge(self, known: Faults) -> Judge:
        pilot = self.pilot
        errs, flows = len(known.bad) >= _ERRING, pilot.design.screen.flow is not None
        return Judge.of(pilot.residuals, pilot.dynamics, self.survey.rows, errs, flows)

    def _revise_faults(self, design: Design) -> Design:
        if self.request.basis or {f"faults {k}" for k in range(4)} <= self.settled:
            return design
        faults = (judge := self._judge(self.faults)).faults(self.sample)
        if len(faults.bad) >= _ERRING > len(self.faults.bad):
            faults = (judge := self._judge(faults)).faults(self.sample)
        if not faults.differ_from(self.faults):
            return design
        if (faults.removed_from(self.sample).successor >= 0).sum() < len(
            self.pilot.residuals.steps
        ) / 10:
            return design
        self.settled.add(f"faults {sum(name.startswith('faults') for name in self.settled)}")
        self.faults = faults
        return design.screened(judge=judge)

    def _revise_edge(self, design: Design) -> Design:
        if self.edge is None:
            return design
        pair, before = self.pilot.part("pair"), design.screen.edge
        edge = with_margin(self.edge, self.sample, pair, design.scheme.span + 1)
        if before is not None and (
            "edge" in self.settled or abs(edge.margin / before.margin - 1) < 0.3
        ):
            return design
        if edge.margin <= 0:
            return design
        self.settled |= {"edge"} if before else set()
        design = design.screened(edge=edge)
        # The mean pull of the neighbours that are out of sight looks like a field.
        pulled = pair is not None and pair.gain > 10 and self.request.allows("field")
        return design.with_terms(self._field(design)) if pulled or design.term("field") else design

    def _revise_flow(self, design: Design) -> Design:
        if design.scheme.order == 2 or design.screen.flow or not self.paired:
            return design
        if not evidence.has_flow(self.pilot.residuals):
            return design
        return design.screened(flow=self.pilot.dynamics)

    def _revise_profile(self, design: Design) -> Design:
        pilot, old = self.pilot, design.screen.profile
        question = f"profile, without {len(self.faults.bad)} steps"
        if self.request.basis or (old is None and question in self.settled):
            return design
        self.settled.add(question)
        profile = profile_of(pilot.residuals, pilot.noise)
        if profile is old or (profile and old and alike(profile, old, pilot.residuals)):
            return design
        if isinstance(pair := design.term("pair"), Pair):
            mobility = profile if isinstance(profile, ByPosition) else None
            design = design.with_terms(replace(pair, mobility=mobility))
        return design.screened(profile=profile)

    # The model

    def _revise_cutoff(self, design: Design) -> Design:
        cutoff, pilot = self.cutoff, self.pilot
        if cutoff is None or cutoff.neighbours is None or design is not pilot.design:
            return design
        question = f"far, with {len(design.terms)} terms"
        if not design.screen.edge and question not in self.settled:
            self.settled.add(question)
            if acts_from_afar(pilot, cutoff):
                self.cutoff = taking_in(self.sample, np.inf)
                wide = design.with_terms(*self._radial_terms(design.scheme.order))
                # The pull of a whole crowd looks like a field. It is one only if more is left.
                if not self._may_add_field(design) or not evidence.has_field(self._trial(wide)):
                    return wide
                self.cutoff = cutoff
        if self._may_add_field(design) and evidence.has_field(pilot, self._persists()):
            return design
        radial = [part for part in pilot.parts if part.term.name in ("pair", "alignment")]
        if not any(map(acts_near_end, radial)):
            return design
        self.cutoff = taking_in(self.sample, 2 * cutoff.neighbours)
        if self.cutoff.neighbours and self.cutoff.neighbours >= 320:
            self.cutoff = self.cutoff._replace(neighbours=None)
        return design.with_terms(*self._radial_terms(design.scheme.order))

    def _trial(self, design: Design) -> Pilot:
        """A pilot on as much of the sample as is cheap with every particle a neighbour."""
        kept = max(int(1e8 / self.sample.sizes.max() ** 2), 4)
        frames = self.faults.removed_from(self.sample).window(0, min(kept, self.sample.n_frames))
        return Pilot.fit(frames, design, Faults(), self.pilot.variances, self.types)

    def _may_add_field(self, design: Design) -> bool:
        known = design.term("field") or "field" in self.settled
        return not known and self.request.allows("field") and self.sample.dim <= 3

    def _persists(self) -> bool:
        """Whether the residuals stay correlated over many steps."""
        residuals = self.pilot.residuals
        if residuals.deterministic or residuals.steps.scheme.order == 2:
            return False
        if getattr(self, "_asked", None) is not residuals:
            self._asked = residuals
            self._slow = persistence(residuals.left, residuals.steps.following)
        return self._slow.size > 0 and self._slow.beyond(0.04, 5)

    def _revise_field(self, design: Design) -> Design:
        pilot = self.pilot
        stale = (
            design.terms != pilot.design.terms or design.screen.flow is not pilot.design.screen.flow
        )
        if stale or not self._may_add_field(design):
            return design
        if pilot.design.scheme.order == 2:
            wanted = evidence.field_left(pilot).z > 3 or (
                self.exact and not pilot.residuals.deterministic
            )
        else:
            wanted = evidence.has_field(pilot, self._persists() and not design.scheme.memory)
        if not wanted:
            return design
        if evidence.trap_behind(pilot).seen:
            self.settled.add("trap")
        return design.with_terms(self._field(design))

    def _drop_idle_terms(self) -> bool:
        pilot = self.pilot
        if self.request.names is not None:
            return False
        kept = {"pair"} | ({"field"} if "trap" in self.settled else set())
        if pilot.design.screen.edge and (pair := pilot.part("pair")) and pair.gain > 10:
            kept.add("field")
        best = max(part.gain for part in pilot.parts)
        least = max(_WORTH_KEEPING[pilot.design.scheme.order], 1e-4 * best * self.exact)
        optional = [part for part in pilot.parts if part.term.name not in kept]
        weakest = min(optional, key=lambda part: part.gain, default=None)
        if weakest is None or weakest.gain > least or len(pilot.parts) == 1:
            return False
        self.settled.add(weakest.term.name)
        self.pilot = pilot.only({part.term.name for part in pilot.parts} - {weakest.term.name})
        return True

    # The scheme

    def _revise_scheme(self, design: Design) -> Design:
        pilot, old = self.pilot, design.scheme
        noise = pilot.noise
        if old.order == 2:
            # Errors in the positions, and blur, reach two second differences back.
            clean = not noise.position_error and abs(noise.correlations[1].z) < 3
            base = NUMEROV if clean or not old.lag else LAGGED_NUMEROV
            if old.lag == 0 and not clean and "lag" not in self.settled and self._tracks_allow(2):
                base = LAGGED_NUMEROV
                self.settled.add("lag")
            self.why_scheme = "the noise is white" if clean else "the residuals are correlated"
        else:
            swims = self._persists() and not old.memory and self.request.scheme != "euler"
            if swims and not evidence.has_inertia(
                pilot.residuals.left, pilot.residuals.steps.following
            ):
                noise = noise_of(pilot.residuals, self.types, swimming=True)
            base = SCHEMES.get(self.request.scheme) or self._first_order_scheme(noise)
        new = noise.applied_to(base)
        powers = [1 + 2 * sum(scheme.correlations) for scheme in (old, new)]
        gains = [scheme.memory[1] if scheme.memory else 1e-9 for scheme in (old, new)]
        close = max(abs(np.log(powers[0] / powers[1])), abs(np.log(gains[0] / gains[1]))) < 0.2
        if (
            (new.name, new.lag) == (old.name, old.lag)
            and abs(new.baseline - old.baseline) < 2
            and close
        ):
            return design
        return replace(design, scheme=new)

    def _tracks_allow(self, lag: int) -> bool:
        """Whether so long a lag leaves a fair part of the steps."""
        steps = self.pilot.residuals.steps
        return bool(np.mean(steps.chains[1] >= lag - steps.scheme.lag) > 0.3)

    def _first_order_scheme(self, noise: Noise) -> Scheme:
        pilot, old = self.pilot, self.pilot.design.scheme
        if pilot.residuals.deterministic:
            if "exact" not in self.settled:
                self.settled.add("exact")
                other = self._fit(
                    replace(pilot.design, scheme=TRAPEZOID if old == EULER else EULER), pilot
                )
                self.pilot = min(pilot, other, key=lambda one: one.residuals.energy.mean())
            self.why_scheme = "there is next to no noise, and its steps fit best"
            return SCHEMES[self.pilot.design.scheme.name]
        first = noise.correlations[0]
        correlated = first.beyond(0.002, 2 if old.lag else 3) and self._tracks_allow(1)
        # Euler's own error can correlate the residuals a little, so it is not the one to ask.
        if correlated and (old.name != "euler" or abs(first.size) > 0.05 or self._euler_will_do()):
            self.why_scheme = "the residuals of successive steps are correlated"
            reach = len(noise.modelled)
            if self.euler == _MADE_BY_EULER and reach < 2:
                return replace(LAGGED, regressor=EULER.regressor)
            return replace(LAGGED, lag=reach) if reach > 1 and self._tracks_allow(reach) else LAGGED
        if not noise.memory and self._euler_will_do():
            return EULER
        self.why_scheme = "the force changes within a step"
        return TRAPEZOID

    def _euler_will_do(self) -> bool:
        """Whether the data show that Euler steps made them, or that it makes no difference."""
        pilot = self.pilot
        if not _plain(pilot.design):
            return False
        if self.euler is None:
            self.euler = self._ask_about_euler(pilot)
        self.why_scheme = self.euler
        return bool(self.euler)

    def _ask_about_euler(self, pilot: Pilot) -> str:
        """Why Euler's scheme will do; nothing if it will not."""
        slope, error = evidence.damping(pilot.residuals)
        cheaper = pilot.design.scheme == EULER or not self.survey.is_whole
        if slope > -3 * error and cheaper and evidence.euler_bias(pilot, self.survey.rows) < 1:
            return "the force changes too little within a step to matter"
        undecided = slope > -3 * error and slope + 1 < 3 * error
        if undecided and self.larger_sample and not self.survey.is_whole and not self.faults:
            steps = Steps.of(self.larger_sample(), EULER)
            slope, error = evidence.damping(Residuals.of(steps, pilot.dynamics))
        shown = slope > max(-3 * error, -0.5) and slope + 1 > 2.5 * error
        return _MADE_BY_EULER if shown else ""

    def _notes(self) -> tuple[str, ...]:
        design, notes = self.pilot.design, []
        if self.cutoff:
            given = self.cutoff.reason == "as given"
            notes.append(
                f"Cutoff {self.cutoff.distance:.4g}{LENGTH}{',' if given else ':'} "
                f"{self.cutoff.reason}."
            )
        if design.screen.flow:
            notes.append("The particles share a flow, which was removed frame by frame.")
        if edge := design.screen.edge:
            notes.append(
                f"Tracks begin and end at the edge of the picture. Particles within "
                f"{edge.margin:.3g}{LENGTH} of it count as neighbours, but their own steps are "
                "not fitted."
            )
        if self.request.scheme == "auto":
            notes.append(f"Scheme {design.scheme.name}: {self.why_scheme}.")
        return tuple(notes)
