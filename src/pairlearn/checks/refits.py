"""The same model fitted again, to other parts of the data or by other instruments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.equations.assembly import assemble, assemble_parts
from pairlearn.inference.equations.couples import FEW
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.screening import Screened
from pairlearn.inference.result import Check
from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.selection.rule import STRETCHES, select
from pairlearn.inference.solving.solvers import Fitted, likelihood
from pairlearn.inference.statistics import Finding, z_of
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.state import State
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Features, Term

_MATTERS = 0.15  # a change, relative to the fitted force
_Z = 3.5
_FEWEST_STEPS, _MOST_ROWS = 200, 130_000


def halves(pilot: Pilot) -> Check:
    if len(pilot.halves) < 2 or len(pilot.residuals.steps) < _FEWEST_STEPS:
        return Check("halves-differ", "not tested", "The data are too short to halve.")
    change = _change(pilot, pilot.halves[0], pilot.halves[1], nested=False)
    cause = (
        "The system changes with time or from one trajectory to another, or the model lacks "
        "something. The fit is an average, and its bands are too narrow."
    )
    return _verdict(
        "halves-differ", change, "from the earlier half of the data to the later", cause
    )


def half_rate(pilot: Pilot) -> Check:
    scheme = pilot.specification.scheme
    if scheme.memory:
        scheme = replace(pilot.noise, dt=2 * pilot.noise.dt).applied_to(scheme)
    frames = pilot.faults.removed_from(pilot.sample).every_second()
    cause = "The frames are too far apart for this force, or the model is wrong at these times."
    return _refit(pilot, frames, scheme, "frame-rate", "when every second frame is used", cause)


def longer_lag(pilot: Pilot) -> Check:
    scheme = replace(pilot.specification.scheme, lag=pilot.specification.scheme.lag + 2)
    cause = (
        "The noise is correlated over more frames than the scheme allows for, as tail beats and a "
        "tracker's smoothing make it. This is not yet an answer."
    )
    frames, when = pilot.faults.removed_from(pilot.sample), "with instruments two frames earlier"
    return _refit(pilot, frames, scheme, "instrument-lag", when, cause)


def with_a_field(pilot: Pilot) -> Check:
    """For a fit that was told to have none."""
    sample, old = pilot.sample, pilot.specification
    field = Field.over(pilot.residuals.steps.place, sample.box[0], coarse=True)
    terms, screened = [*map(_Shapes.of, pilot.parts), field], Screened(old.screen, pilot.faults)
    parts = assemble_parts(sample, terms, old.scheme, len(pilot.assumed), screened, STRETCHES)
    if "field" not in select(list(parts), pilot.variances, ["field"], old.exact).best.ranges:
        return Check.of("unexplained-field", False, "A field would explain no more.")
    finding = (
        "The motion depends on the position: there is a wall, a trap or a flow that is not in the "
        "model. Part of it can pass for a pair force of long range."
    )
    return Check.of("unexplained-field", True, finding)


def _refit(pilot: Pilot, frames: Frames, scheme: Scheme, code: str, when: str, cause: str) -> Check:
    if np.count_nonzero(frames.successor >= 0) < 10 * _FEWEST_STEPS * scheme.span and (
        len(Steps.of(frames, scheme)) < _FEWEST_STEPS
    ):
        return Check(code, "not tested", "The tracks are too short.")
    if len(frames.kind) > _MOST_ROWS:  # runs of frames from all over, which are enough to tell
        run = np.arange(frames.n_frames) // max(frames.n_frames // 12, 16)
        frames = frames.select(run % 2 == 0)[0]
    selection = Screened(pilot.specification.screen, Faults())
    # Among few neighbours the whole term is assembled faster than its shapes are evaluated.
    few = len(pilot.parts) == 1 and frames.sizes.mean() <= FEW and not selection.touches(0, 0)
    terms = pilot.specification.terms if few else [*map(_Shapes.of, pilot.parts)]
    again = assemble(frames, terms, scheme, pilot.equations.types, selection)
    return _verdict(code, _change(pilot, pilot.equations, again, nested=True), when, cause)


def _verdict(code: str, change: Finding, when: str, cause: str) -> Check:
    if change.z < 2:
        return Check.of(code, False, f"The fit changes by no more than its noise {when}.")
    size = f"by {change.size:.0%}" if change.size < 2 else "entirely"
    finding = f"The fit changes {size} {when} ({change.z:.1f} standard errors)."
    failed = change.beyond(_MATTERS, _Z)
    return Check.of(code, failed, f"{finding} {cause}" if failed else finding)


@dataclass(frozen=True, eq=False)
class _Shapes(Term):
    """A fitted term, cut into a few parts whose strengths can be fitted again."""

    term: Term
    parts: Floats  # (types, the term's size, parts)

    @classmethod
    def of(cls, fitted: Fitted) -> "_Shapes":
        term, own = fitted.term, fitted.coefficients
        if not isinstance(term, Radial):
            return cls(term, own[..., None])
        # The inner, the middle and the outer part, by where the force is felt.
        pairs = term.pairs(fitted.tally)
        weights = np.concatenate([pairs, pairs[..., -1:]], axis=2)
        weights = weights * (own.reshape(weights.shape) * term.edges) ** 2
        place = weights.cumsum(axis=2) / np.maximum(weights.sum(axis=2, keepdims=True), 1e-300)
        windows = np.maximum(1 - np.abs(2 * place[..., None] - np.arange(3)), 0)
        return cls(term, windows.reshape(*own.shape, 3) * own[..., None])

    def __post_init__(self) -> None:
        vars(self).update(name=self.term.name, uses_velocity=self.term.uses_velocity)

    @property
    def size(self) -> int:
        return self.parts.shape[2]

    def features(self, state: State) -> Features:
        drifts = [self.term.effect(state, self.parts[..., k]).drift for k in range(self.size)]
        return Features.of(np.arange(self.size), np.stack(drifts, axis=1))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        return np.zeros(1)


def _change(pilot: Pilot, first: NormalEquations, second: NormalEquations, nested: bool) -> Finding:
    """How far the two fits differ, beyond their noise, relative to the fitted drift.

    If the second's data are `nested` in the first's, the two share much of their noise.
    """
    chi_square = freedom = excess = whole = 0.0
    cut = [_Shapes.of(part) for part in pilot.parts]
    # A field is judged only if it is all there is.
    matters = np.concatenate([[len(cut) == 1 or one.name != "field"] * one.size for one in cut])
    for on, variance in enumerate(pilot.variances):
        shapes = block_diag(*(one.parts[on] for one in cut))
        gram = shapes.T @ first.covariance[on] @ shapes
        used = gram.diagonal() > 1e-12 * gram.diagonal().max()
        if not (judged := matters[used]).any():
            continue
        sizes = np.sqrt(gram.diagonal()[used])
        unit, means, covariances = np.eye(len(used))[:, used] / sizes, [], []
        for equations in (first, second):
            ready = isinstance(equations.terms[0], _Shapes)
            information, score = likelihood(equations, on, unit if ready else shapes @ unit)
            inverse = np.linalg.inv(
                information + 1e-9 * (np.trace(information) or 1) * np.eye(len(score))
            )
            means.append((inverse @ score)[judged])
            covariances.append(variance * inverse[np.ix_(judged, judged)])
        apart, noise = means[1] - means[0], covariances[1] + covariances[0] * (not nested)
        chi_square += apart @ np.linalg.solve(noise, apart)
        freedom += len(apart)
        norm = (unit.T @ gram @ unit)[np.ix_(judged, judged)] / variance
        excess += apart @ norm @ apart - min(np.trace(norm @ noise), 0.5 * apart @ norm @ apart)
        whole += sizes[judged] @ norm @ sizes[judged]
    return Finding(float(np.sqrt(excess / whole)) if whole else 0.0, z_of(chi_square, freedom))


def held_out_gains(pilot: Pilot) -> dict[str, float]:
    """What each term adds to the log-likelihood of one half of the sample, fitted to the other.

    The smoothness is that of the whole fit. The two ways round are added.
    """
    gains = dict.fromkeys((part.term.name for part in pilot.parts), 0.0)
    if len(pilot.halves) < 2:
        return {}
    for on, variance in enumerate(pilot.variances):
        roots = [part.roots[on] for part in pilot.parts]
        root, owner = block_diag(*roots), np.repeat(list(gains), [r.shape[1] for r in roots])
        seen = [likelihood(half, on) for half in pilot.halves]
        folds = [(root.T @ h @ root / variance, score @ root / variance) for h, score in seen]
        every = _predicted(folds, np.arange(len(owner)))
        for name in gains:
            gains[name] += every - _predicted(folds, np.flatnonzero(owner != name))
    return gains


def _predicted(folds: Sequence[tuple[Floats, Floats]], used: np.ndarray) -> float:
    own = [(information[np.ix_(used, used)], score[used]) for information, score in folds]
    total = 0.0
    for (information, score), (unseen, wanted) in (own, own[::-1]):
        amplitudes = np.linalg.solve(
            information + np.diag(1 + 1e-13 * information.diagonal()), score
        )
        total += amplitudes @ wanted - amplitudes @ unseen @ amplitudes / 2
    return float(total)
