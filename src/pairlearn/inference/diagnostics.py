"""Reasons not to believe a fit, in plain words."""

from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations import NormalEquations
from pairlearn.inference.residuals import PERSISTENT, SIGNIFICANT, Residuals
from pairlearn.model.terms.radial import Radial

_NOISY = -0.05
_FEWEST_PAIRS = 500
_MOST_CHANGE = 0.3


class FitWarning(NamedTuple):
    code: str
    message: str


def warnings_about(
    residuals: Residuals, equations: NormalEquations, smoothed: bool
) -> tuple[FitWarning, ...]:
    messages = {
        "persistent-motion": _persistence(residuals),
        "localisation-noise": _localisation_noise(residuals),
        "coarse-sampling": _coarse_sampling(residuals, _pair(equations).cutoff, smoothed),
        "ill-conditioned": _ill_conditioning(equations),
        "tracks-lost-at-contact": _loss_at_contact(residuals),
    }
    return tuple(FitWarning(code, message) for code, message in messages.items() if message)


def _persistence(residuals: Residuals) -> str | None:
    correlation = residuals.noise().correlation
    if correlation < PERSISTENT:
        return None
    if correlation > 0.3:  # a shutter open for the whole frame gives 1/4
        cause = "The particles have inertia or propel themselves, so this model does not apply"
    else:
        cause = "Motion blur does this, and so does slight inertia or self-propulsion"
    single = np.sqrt(residuals.noise().variance)
    return (
        f"Each step resembles the one before (correlation {correlation:+.2f}). {cause}. "
        f"Single steps give σ = {single:.3g}, and longer spans {residuals.sigma():.3g}."
    )


def _localisation_noise(residuals: Residuals) -> str | None:
    correlation = residuals.noise().correlation
    if correlation > _NOISY:
        return None
    return (
        f"Each step tends to undo the one before (correlation {correlation:+.2f}): errors in the "
        f"positions make up {min(-2 * correlation, 1):.0%} of a step's variance. They mimic a "
        "force. The lagged scheme removes most of that bias, but finer detail is lost."
    )


def _coarse_sampling(residuals: Residuals, cutoff: float, smoothed: bool) -> str | None:
    drift, frames = residuals.effect.drift, residuals.frames
    step = np.sqrt(frames.dim * residuals.noise().variance * np.median(residuals.steps))
    closest, spacing = np.quantile(np.minimum(residuals.nearest, cutoff), [0.01, 0.5])
    # Only particles that keep one another at a distance have a force on the scale of their spacing.
    scale = spacing if closest > 0.4 * spacing else cutoff / 2
    before, after = drift[residuals.rows], drift[frames.successor[residuals.rows]]
    strength = np.sum(before**2) + np.sum(after**2)
    # A rough fit changes from step to step by its own noise, and so does a fit to no force.
    felt = smoothed and strength * np.median(residuals.steps) > 100 * residuals.noise().variance
    if step > scale / 2:
        finding = (
            f"a particle moves about {step:.3g} in one, and neighbours are {spacing:.3g} apart"
        )
    elif felt and (change := np.sum((after - before) ** 2) / strength) > _MOST_CHANGE:
        finding = f"the force on a particle keeps a correlation of only {1 - change:.2f} over one"
    else:
        return None
    return f"The steps are too long: {finding}. The force is blurred or missed; record more often."


def _ill_conditioning(equations: NormalEquations) -> str | None:
    pairs = Radial.pairs(equations.tallies[0]).sum() / 2
    if pairs < _FEWEST_PAIRS:
        return f"Only {pairs:.0f} pairs were seen in range, too few to pin a force down."
    if (share := min(_least_visible(equations, on) for on in range(equations.types))) > 0.02:
        return None
    return (
        f"The neighbours' pulls cancel: some shapes of force keep only {max(share, 0):.1%} of "
        "their effect on the motion, as in a crystal or a fixed pattern. The data cannot tell "
        "those shapes apart; add trajectories from other starts."
    )


def _pair(equations: NormalEquations) -> Radial:
    term = equations.terms[0]
    assert isinstance(term, Radial)
    return term


def _least_visible(equations: NormalEquations, on: int) -> float:
    """The coercivity of broad shapes: 1 if the pulls of a particle's neighbours never cancel."""
    term, tally = _pair(equations), equations.tallies[0]
    pairs = term.pairs(tally)[on]
    below = (np.cumsum(pairs, axis=1) - pairs / 2) / np.maximum(pairs.sum(axis=1)[:, None], 1)
    groups = np.minimum(below * 12, 11).astype(int) + 12 * np.arange(len(pairs))[:, None]
    shapes = (groups[..., None] == np.unique(groups[pairs > 0])).astype(float)
    if term.degree is None:
        shapes = np.concatenate([shapes, shapes[:, -1:]], axis=1)
    else:
        shapes = shapes[:, :, None] * np.eye(len(term.powers))[0, :, None]
    shapes = shapes.reshape(term.size, -1)
    pieces = term.pieces(shapes.T).reshape(shapes.shape[1], -1, len(term.powers))
    alone = np.einsum("aim,imn,bin->ab", pieces, term.own(tally)[on], pieces, optimize=True)
    together = shapes.T @ equations.covariance[on, : term.size, : term.size] @ shapes
    scales, vectors = np.linalg.eigh(alone)
    usable = scales > 1e-12 * scales.max(initial=0)
    whiten = vectors[:, usable] / np.sqrt(scales[usable])
    return float(np.linalg.eigvalsh(whiten.T @ together @ whiten).min(initial=np.inf))


def _loss_at_contact(residuals: Residuals) -> str | None:
    frames, nearest = residuals.frames, residuals.nearest
    watched = np.repeat(frames.step > 0, frames.sizes) & np.isfinite(nearest)
    lost, nearest = frames.successor[watched] < 0, nearest[watched]
    if not lost.any():
        return None
    for share in (0.002, 0.01, 0.05):
        contact = np.quantile(nearest, share)
        close = nearest <= contact
        if close.all():
            break
        usual, count = lost[~close].mean(), lost[close].sum()
        expected = usual * close.sum()
        if count > max(2 * expected, expected + SIGNIFICANT * np.sqrt(expected) + 5):
            return (
                f"Tracks break off when particles are close: {lost[close].mean():.1%} of those "
                f"within {contact:.3g} of another vanish in the next frame, against {usual:.1%} "
                "elsewhere. Pairs that approach are lost and those that part are kept, which looks "
                "like repulsion. Do not believe the force near that distance."
            )
    return None
