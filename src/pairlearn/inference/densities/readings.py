"""How the films are read: with or without a background, and between walls or open edges.

Each reading that the films leave possible is fitted, and the trial fits are compared.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.densities.clips import Reading
from pairlearn.inference.densities.equations import (
    interleaved,
    residuals_of,
)
from pairlearn.inference.densities.misfit import long_waves
from pairlearn.inference.densities.pilots import FilmFitter, Pilot, noise_of, stride_of
from pairlearn.inference.densities.weak_form import BLEACHING
from pairlearn.inference.statistics import Deviation
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

_NEGLIGIBLE = 0.01  # a background, a loss of mass or a misfit that is a smaller fraction is ignored
_CLEAR_GAIN = 10.0  # in log-likelihood. Two flexible fits to the same data differ by a few
_TOLERABLE = 0.05  # the misfit that the unseen mass beyond an open edge may leave
_AGREEMENT = 0.25  # the relative difference within which two trial fits of a force agree
_BETTER = 0.7  # a freer model must bring the misfit below this fraction


def best_reading(fitter: FilmFitter, terms: tuple[Term, ...]) -> Pilot:
    """Fit the `terms` under the reading of the films that explains them best.

    The films are first taken as they are, between walls, and any floor under them is tried as a
    background. If they then lose mass, or leave a misfit, their occupied edges are tried as open.
    """
    best, clips = _with_floor_judged(fitter.fit(terms), terms), fitter.clips
    reading = best.fitter.reading
    has_edges = any(clip.occupied_edges(reading).any() for clip in clips)
    if not (has_edges and (_fits_badly(best) or _loses_mass(best.fitter))):
        return best
    trial = _with_open_edges(best, terms)
    is_better = is_mended(best.misfit, trial.misfit)
    is_no_worse = trial.misfit.size < max(best.misfit.size, _TOLERABLE) or not _fits_badly(trial)
    # Walls need bleaching to explain any loss. Open edges assume less, so they must confirm it.
    is_bleaching = not _loses_mass(trial.fitter) and _forces_agree(best, trial)
    has_leak = _loses_mass(best.fitter) and not is_bleaching
    return trial if is_better or (is_no_worse and has_leak) else best


def _forces_agree(first: Pilot, second: Pilot) -> bool:
    """Whether two fits of the same terms give about the same pair force, where there are pairs."""
    pair, r = first.terms[0], first.fitter.points.distances
    if not isinstance(pair, Pair):
        return True
    one, other = (
        r * np.interp(r, pair.edges, fit.unknowns[: pair.size]) for fit in (first, second)
    )
    return bool(np.linalg.norm(one - other) <= _AGREEMENT * np.linalg.norm(other))


def _with_floor_judged(plain: Pilot, terms: tuple[Term, ...]) -> Pilot:
    """Decide whether the films' darkest level is a background, or a part of the crowd.

    A background stands still, whereas the force moves a crowd. So the two readings differ in their
    likelihoods. The likelier is taken, and a doubt is recorded if the difference is not clear.
    """
    clips, subtracted = plain.fitter.clips, Reading(has_background=True)
    floor = max(abs(clip.background) / clip.first_total for clip in clips)
    remainder = min(clip.totals(subtracted).min() / clip.first_total for clip in clips)
    if min(floor, remainder) < _NEGLIGIBLE or clips[0].counts_particles:
        return plain
    trial = replace(plain.fitter, reading=subtracted).fit(terms)
    gain = (_gain(trial, plain) - _gain(plain, trial)) / 2
    best = trial if gain > 0 else plain
    if abs(gain) > _CLEAR_GAIN:
        return best
    reading = best.fitter.reading._replace(doubtful_floor=floor)
    return best._replace(fitter=replace(best.fitter, reading=reading))


def _gain(pilot: Pilot, other: Pilot) -> float:
    """The log-likelihood of a `pilot` less that of the `other`, under the noise of the first.

    Only the long waves count. In the short ones, a fit with less diffusion passes on less noise.
    """
    gain = 0.0
    for own, others in zip(pilot.moments, other.moments, strict=True):
        stride, noise = stride_of(own), noise_of(own, pilot.unknowns)
        # Each reading scales the frames in its own way, so the other's residuals are converted.
        brightness = own.clip.brightness
        ratios = brightness(other.fitter.reading) / brightness(pilot.fitter.reading)
        factors = interleaved(ratios, stride)[1:, :, None]
        used = long_waves(own)
        gain += noise.chi_squared(used * factors * residuals_of(others, other.unknowns, stride)) / 2
        gain -= noise.chi_squared(used * residuals_of(own, pilot.unknowns, stride)) / 2
    return gain


def _with_open_edges(closed: Pilot, terms: tuple[Term, ...]) -> Pilot:
    """Fit again with open edges. Bleaching also weakens the force, so it is undone and refitted."""
    fitter = replace(closed.fitter, reading=closed.fitter.reading._replace(is_open=True))
    return with_bleaching_undone(fitter.fit(terms, closed))


def with_bleaching_undone(pilot: Pilot) -> Pilot:
    """Refit after the films are brightened by the bleaching that the `pilot` found, if any."""
    fitter, rate = pilot.fitter, pilot.unknowns[BLEACHING]
    duration = max(clip.start + clip.dt * len(clip.values) for clip in fitter.clips)
    if abs(rate) * duration < _NEGLIGIBLE:
        return pilot
    reading = fitter.reading._replace(bleaching=fitter.reading.bleaching + rate)
    brightened = pilot._replace(unknowns=np.append(pilot.unknowns[:BLEACHING], 0.0))
    return replace(fitter, reading=reading).fit(pilot.terms, brightened)


def is_mended(misfit: Deviation, of_freer_model: Deviation) -> bool:
    """Whether a `misfit` is clear, and a freer model removes much of it."""
    return misfit.beyond(_NEGLIGIBLE) and of_freer_model.size < _BETTER * misfit.size


def _fits_badly(pilot: Pilot) -> bool:
    return pilot.misfit.beyond(_NEGLIGIBLE)


def _loses_mass(fitter: FilmFitter) -> bool:
    """Whether some film ends clearly fainter than it began, after any known bleaching is undone."""
    return any(clip.growth(fitter.reading, -1).beyond(_NEGLIGIBLE) for clip in fitter.clips)
