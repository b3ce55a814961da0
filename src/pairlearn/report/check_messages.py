"""The words for each check: from a judged finding to the `Check` that the user reads.

A finding's code and case select a message, and its numbers fill the message's fields. The field
`z` is always there. A unit is left as a mark of `model/units.py`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from pairlearn.checks.answer import Shift
from pairlearn.checks.finding import Severity
from pairlearn.checks.judging import Judgement
from pairlearn.inference.result import Check
from pairlearn.model.terms.wording import listed
from pairlearn.model.units import LENGTH, NOISE, SPEED

_WORTH_SAYING = 0.005  # A smaller fraction of a term would be printed as 0%.
_ENTIRELY = 2.0  # A larger multiple of a term says nothing as a percentage.


class Message(NamedTuple):
    """What a check found, and what to do if it fails."""

    found: str | Callable[[Mapping[str, float]], str]  # a template, or a function of the numbers
    advice: str | Callable[[Mapping[str, float]], str] = ""


def worded(judgements: Iterable[Judgement]) -> tuple[tuple[Check, ...], tuple[str, ...]]:
    """Return a `Check` for each judgement, and the text of those that are also notes of the fit."""
    checks = []
    notes = []
    for judgement in judgements:
        finding = judgement.finding
        text = _text(judgement)
        band_widths = 0.0 if finding.severity is Severity.BY_MOVE else None
        if judgement.shift:
            band_widths = judgement.shift.band_widths
        checks.append(Check(finding.code, judgement.verdict, text, finding.distances, band_widths))
        if judgement.is_note:
            notes.append(text)
    return tuple(checks), tuple(notes)


def _text(judgement: Judgement) -> str:
    """Return what was found, how far it could move the answer, and what follows from that."""
    finding = judgement.finding
    message = (_OF_ANY_CHECK | MESSAGES[finding.code])[finding.case]

    def filled(template: str | Callable[[Mapping[str, float]], str]) -> str:
        if callable(template):
            return template(finding.numbers)
        return template.format(z=finding.z, **finding.numbers)

    sentences = [filled(message.found)]
    shift = judgement.shift
    if judgement.verdict == "failed":
        if shift:
            sentences.append(_effect(shift))
        sentences.append(filled(message.advice))
    elif judgement.is_significant and shift and shift.relative_size > _WORTH_SAYING:
        sentences += [_effect(shift), "The band was widened to allow for that."]
    elif judgement.is_note and not judgement.is_significant and shift:
        sentences += [_effect(shift), "It may be chance, but the band was widened to allow for it."]
    return " ".join(sentences).rstrip()


def _effect(shift: Shift) -> str:
    """Return the sentence that says how far the answer could move."""
    what = "the potential" if shift.of_potential else shift.term.called
    amount = f"by {shift.relative_size:.0%}" if shift.relative_size < _ENTIRELY else "entirely"
    return (
        f"This could change {what} {amount}, which is {shift.band_widths:.1f} times the "
        "half-width of its band."
    )


def _unlike_tracks(spreads: Mapping[str, float]) -> str:
    """Return the sentence for relative standard deviations between tracks, keyed by what varies."""
    names = {
        "noise": "the variance of the noise",
        "pair": "the strength of the pair force",
        "alignment": "the strength of the alignment",
        "range": "the range of the force",
    }
    differences = []
    for key, spread in spreads.items():
        if key == "kinds":
            continue
        # A spread that exceeds the mean is a ratio to a number that is hardly known.
        amount = f"{spread:.0%}" if spread < 1 else "more than its mean"
        differences.append(f"in {names[key]} by {amount}")
    kinds = f" They fall into {spreads['kinds']} kinds." if "kinds" in spreads else ""
    return f"The tracks differ from one another {listed(differences)}.{kinds}"


def _unequal_axes(sigmas: Mapping[str, float]) -> str:
    """Return the sentence for σ along each axis, as a fraction of the largest."""
    least = min(sigmas, key=sigmas.__getitem__)
    most = max(sigmas, key=sigmas.__getitem__)
    return f"The particles move {sigmas[least]:.2g} times as far along {least} as along {most}."


def _scale_advice(sigmas: Mapping[str, float]) -> str:
    """Return the advice that gives the factors which would make σ alike along the axes."""
    factors = " ".join(f"{sigmas['x'] / sigma:.2g}" for sigma in sigmas.values())
    return (
        f"If the axes have different units, give --scale {factors}, multiplied by the size of the "
        "unit of x. Otherwise the noise depends on the direction, and σ and kT are averages."
    )


def _correlated_steps(found: str, advice: str) -> dict[str, Message]:
    """Return the cases that the three causes of a correlation between steps have in common."""
    return {
        "harmless": Message(found),
        "inertia": Message(found, advice),
        "corrected": Message(found + " The fit removes most of the resulting bias.", advice),
        "uncorrected": Message(
            found,
            "This looks like a force to the scheme that was used. The lagged scheme removes the "
            "bias, if the tracks last for several frames.",
        ),
    }


def _mean_differs(quantity: str, unit: str) -> Message:
    """Return the message for a quantity whose mean in a simulation is not that in the data."""
    return Message(
        f"In a simulation of the fitted model, the mean {quantity} is {{model:.3g}}{unit}, but in "
        f"the data it is {{data:.3g}}{unit}.",
        "The model lacks something that the particles do.",
    )


_POSITION_ERRORS = "The positions have errors of sd {position_error:.3g}" + LENGTH + "."
_LOCATE_BETTER = "Locate the particles more precisely."
_SIMILAR_STEPS = "Each step resembles the step before it, with a correlation of {correlation:+.2f}."
_SHARED_NOISE = "The noise of nearest neighbours has a correlation of {correlation:+.3f}."
_STEP_AND_SPACING = (
    "a particle moves about {step:.3g}" + LENGTH + " in one step, and neighbours are "
    "{spacing:.3g}" + LENGTH + " apart."
)
_FORCE_AT_CUTOFF = "A force still acts at the cutoff, {cutoff:.4g}" + LENGTH + "."
_MISSING_TAIL = "The force beyond the cutoff is missing, so the zero of the potential is arbitrary."
_LASTING_NOISE = (
    "The noise is correlated over about {lag} frames, which is longer than the fit allows for. "
    "Over such times its variance is {ratio:.2g} times that of the model."
)
_REFIT = "The fit changes by {z:.1f} standard errors "
_NOT_PAIRWISE = (
    "The force is not a sum over pairs: the particles may respond to the mean of their neighbours, "
    "or interact in threes. The fit holds at this density only. Compare fits at several densities."
)
_EFFECTIVE_POTENTIAL = (
    "Either the force is not a sum over pairs, or the particles are driven in a way that the model "
    "lacks. The fitted potential is then an effective potential, for this density only."
)
_CHANGING_FIELD = (
    "A field or a flow changes with time, and part of it is mistaken for a force between the "
    "particles. Fit a stretch of time in which it is steady."
)
_CENTRE_TOO_STILL = (
    " Only the motion of the centre of the crowd tells them apart, and the data show too little "
    "of that motion."
)
_CHOOSE_TRAP = (
    "If you know which is right, give the range of the force as --cutoff, or give --terms: pair "
    "for an attraction, or pair and field for a trap."
)
_OF_ANY_CHECK = {"hidden particles": Message("Skipped, because it needs the whole crowd in view.")}
_HELD_BACK = (
    "The particles are held back more than their visible neighbours explain, as if others were "
    "hidden."
)
_SHARPER_FILM = "Record more particles, or a crowd that starts with finer features."
_IF_HIDDEN = (
    "The fitted force is then a mean force, and is too weak. Obstacles, motion in depth and an "
    "elastic medium can do the same. If particles are missed or unlabelled, give --seen."
)
_RESIDUAL_CORRELATION = (
    "The residuals' correlation over many frames is {z:.1f} standard errors from zero."
)
_TOO_SHORT = Message("The tracks are too short for this check.")

# By the code of the check, and then by the case that it found.
MESSAGES: dict[str, dict[str, Message]] = {
    "step-correlation": {
        "harmless": Message("Successive residuals have a correlation of {correlation:+.3f}."),
        "heading errors": Message(
            "Successive residuals have a correlation of {correlation:+.3f}. The errors of the "
            "headings cause that, as does motion blur, and the fit allows for it."
        ),
        "heading errors uncorrected": Message(
            "The measured headings have errors.",
            "The scheme that was used then understates all that depends on the heading. The "
            "lagged scheme removes the bias, if the tracks last for several frames.",
        ),
    },
    "localisation-noise": {
        **_correlated_steps(_POSITION_ERRORS, _LOCATE_BETTER),
        "none detected": Message("No errors in the positions were detected."),
        "extrapolated": Message(
            _POSITION_ERRORS + " They soften the core of the potential. The fit corrects for that, "
            "but only roughly.",
            _LOCATE_BETTER,
        ),
        "assumed exact": Message(
            "The positions were taken to be exact. Errors of sd {tolerable:.2g}" + LENGTH + " "
            "would soften the core of the potential by about {energy} kT, and errors twice as "
            "large by four times as much. If you know their size, give --localisation-noise."
        ),
    },
    "motion-blur": _correlated_steps(
        _SIMILAR_STEPS + " The shutter was open for at least {exposure:.0%} of each frame.",
        "Shorten the exposure.",
    ),
    "persistent-motion": _correlated_steps(
        _SIMILAR_STEPS + " The resemblance lasts longer than motion blur can explain. Inertia does "
        "this, and so does a tracker that smooths. Single steps give σ = {short_sigma:.3g}"
        + NOISE
        + ", and longer times give {sigma:.3g}.",
        "Try --order 2, or use tracks that were not smoothed.",
    ),
    "tracks-lost-at-contact": {
        "no excess": Message("Close particles are lost no more often than others."),
        "excess": Message(
            "Tracks break off when particles are close: {close:.1%} of the particles within "
            "{contact:.3g}" + LENGTH + " of another vanish in the next frame, against "
            "{usual:.1%} of the rest.",
            "Pairs that approach are lost and pairs that part are kept, which looks like a "
            "repulsion. Do not believe the force within {reach:.3g}" + LENGTH + ".",
        ),
    },
    "mass-created": {
        "conserved": Message("The film gains no mass."),
        "grows": Message(
            "The mass in the film grows {factor:.3g} times, but the fitted equation conserves it.",
            "Particles multiply or enter the picture, or the light grows brighter. Growth passes "
            "for a force. Keep to frames in which the total hardly rises.",
        ),
    },
    "background": {
        "unclear": Message(
            "A uniform floor makes up {floor:.0%} of the film, and its changes do not show clearly "
            "whether that is a background or a part of the crowd. The likelier was taken.",
            "Subtract any background yourself, or give --sigma.",
        ),
    },
    "equation-misfit": {
        "fits": Message("The fitted equation explains how the film changes."),
        "replicates differ": Message("The replicates differ, so their mean need fit none of them."),
        "misfit": Message(
            "The fitted equation leaves {fraction:.0%} of the film's change unexplained.",
            "The cells or the frames may be too coarse for the motion, the values may not be in "
            "proportion to the density, or the crowd may have several kinds, inertia or births.",
        ),
    },
    "open-edge": {
        "little inside": Message(
            "Only {fraction:.0%} of the crowd is far enough from the open edges to be fitted.",
            "Record a wider picture, with the crowd in its middle.",
        ),
        "unseen mass": Message(
            "Mass outside the picture is not seen, and may pull on the mass inside.",
            "Record a wider picture, or keep to the frames before the crowd reaches its edge.",
        ),
    },
    "ill-conditioned": {
        "film changes": Message("The film changes by more than its noise."),
        "steady film": Message(
            "The film is uniform or steady, so it cannot determine the kernel.",
            "Any force leaves a uniform crowd as it is, and a field can hold any steady one. "
            "Record a crowd that starts far from its steady state.",
        ),
        "blurred force": Message(
            "The film determines only about {freedom:.1f} numbers of the force, so the curve is a "
            "blurred one. The true force may be shorter and stronger, beyond the band.",
            _SHARPER_FILM,
        ),
        "no force in film": Message(
            "The film shows no pair force. But a force that is shorter than the density's features "
            "would hardly show, and the band does not allow for it.",
            _SHARPER_FILM,
        ),
        "few noisy frames": Message(
            "A noisy film has only {count:.0f} frames, too few to keep its noise out of the force.",
            "Record at least {needed}.",
        ),
        "enough pairs": Message("{count:.0f} pairs were seen within the cutoff."),
        "enough positions": Message("{count:.0f} positions were seen."),
        "few pairs": Message(
            "Only {count:.0f} pairs were seen within the cutoff, which is too few to check a fit.",
            "Record at least {needed}.",
        ),
        "few positions": Message(
            "Only {count:.0f} positions were seen, which is too few to check a fit.",
            "Record at least {needed}.",
        ),
        "forces cancel": Message(
            "The forces of a particle's neighbours cancel, as in a crystal or a fixed pattern. "
            "Some shapes of force keep only {coercivity:.1%} of their effect on the motion, so the "
            "data cannot tell those shapes apart.",
            "Add trajectories that start from other arrangements.",
        ),
    },
    "coarse-sampling": {
        "short steps": Message("The steps are short enough: " + _STEP_AND_SPACING),
        "long steps": Message(
            "The steps are too long: " + _STEP_AND_SPACING,
            "The force is blurred or missed. Record more often.",
        ),
        "sigma from long steps": Message(
            "The potential comes from the positions, and needs no steps. But σ and the drifts come "
            "from steps so long that neighbours hindered them, and are therefore too small.",
            "Give --sigma, or record more often.",
        ),
    },
    "many-bad-steps": {
        "wrapped": Message(
            "{fraction:.1%} of the steps cross the whole region, and were left out.",
            "If the positions wrap around a periodic box, give --box.",
        ),
        "jumps": Message(
            "{fraction:.1%} of the steps were far too long, and were left out. If the particles "
            "really jump, σ and the terms describe only their motion between jumps.",
            "tracks.csv shows which tracks to look at.",
        ),
    },
    "force-at-cutoff": {
        "every pair": Message("The cutoff includes every pair."),
        "no force": Message("No force is seen near the cutoff, {cutoff:.4g}" + LENGTH + "."),
        "force": Message(_FORCE_AT_CUTOFF, _MISSING_TAIL + " Try a larger cutoff."),
        "force at half the box": Message(
            _FORCE_AT_CUTOFF, _MISSING_TAIL + " The cutoff is half the box, so use a larger box."
        ),
    },
    "unseen-neighbours": {
        "edge": Message(
            "Some neighbours of the fitted particles lie outside the picture.",
            "Record a wider view, which spans several times the range of the force.",
        ),
    },
    "instrument-lag": {
        "as modelled": Message("The noise is correlated for no longer than the fit allows for."),
        "lasting": Message(
            _LASTING_NOISE,
            "Tail beats, bursts of motion, a tracker's smoothing and filled gaps all do this. Use "
            "raw tracks, or frames that are more than one beat apart, and believe only what stays "
            "the same.",
        ),
    },
    "smoothed-tracks": {
        "lasting": Message(
            "The tracks seem to have been smoothed, or to have had their gaps filled, unless the "
            "particles move with a rhythm of their own. " + _LASTING_NOISE,
            "Export the raw positions, with their gaps left open.",
        ),
    },
    "molecules": {
        "bonds ignored": Message(
            "The particles are bound into molecules. The pairs within a molecule were left out, "
            "but the model has no bonds, which push back against any other force.",
            "The force between molecules and σ may therefore be biased. To avoid that, fit one "
            "position for each molecule, such as its centre.",
        ),
    },
    "unequal-axes": {
        "alike": Message("The noise is alike along the axes."),
        "unequal": Message(_unequal_axes, _scale_advice),
        "unequal in one unit": Message(
            _unequal_axes, "The noise depends on the direction, so σ and kT are averages."
        ),
        "oblique": Message(
            "The particles move {ratio:.2g} times as far in one direction as in another, and "
            "those directions are not the camera's axes.",
            "The noise depends on the direction, so σ and kT are averages.",
        ),
    },
    "coupled-noise": {
        "modelled": Message(_SHARED_NOISE + " The model of an isolated pair allows for that."),
        "measured": Message(
            _SHARED_NOISE,
            "Neighbours are shaken together, as in a liquid, so a force moves a pair less than it "
            "would move each particle alone. Record isolated pairs, for which the fit corrects "
            "this.",
        ),
    },
    "non-central-force": {
        "few pairs": Message("There are too few pairs, or too many dimensions, for this check."),
        "central": Message("The residuals do not depend on the direction of a neighbour."),
        "not central": Message(
            "The force depends on the direction of the neighbour, or acts across the line between "
            "the two particles.",
            "Dipoles, rods and spinning particles do this, and the fitted pair force is only an "
            "average over directions. The term bearing learns a force that depends on the angle "
            "from the heading; or, at order 1, from a fixed axis, which in 3-D is z.",
        ),
    },
    "unlike-particles": {
        "alike": Message("The tracks agree in their noise and in their force."),
        "unlike": Message(
            _unlike_tracks,
            "The particles differ in size or in kind, and the fit is their average. tracks.csv "
            "shows the noise and the strength of each track. Check the particles' types.",
        ),
        "kinds": Message(
            _unlike_tracks,
            "The fit is their average. Fit with --types auto, to find which track is which, and "
            "the force between each pair of kinds.",
        ),
        "spread": Message(
            _unlike_tracks,
            "No distinct kinds are seen, so the particles may differ by degrees, as in size. The "
            "fit is their average. tracks.csv shows the noise and the strength of each track. If "
            "their sizes were measured, give --columns size=NAME.",
        ),
    },
    "uncertain-types": {
        "sure": Message("The types of the tracks leave no doubt."),
        "unsure": Message(
            "About {share:.1%} of the positions may have been given the wrong type.",
            "Record longer tracks, or give the types that you know.",
        ),
    },
    "many-body": {
        "crowding": Message(
            _REFIT + "if the force between two particles may depend on their other neighbours.",
            _NOT_PAIRWISE,
        ),
        "three-body": Message(_REFIT + "if three-body forces are allowed.", _NOT_PAIRWISE),
        "simulation agrees": Message(
            "A simulation of the fitted model reproduces the numbers of close neighbours, and the "
            "angles between them."
        ),
        "simulated numbers": Message(
            "In a simulation of the fitted model, the numbers of close neighbours differ from "
            "those in the data by {z:.1f} standard errors.",
            _EFFECTIVE_POTENTIAL,
        ),
        "simulated angles": Message(
            "In a simulation of the fitted model, the angles between close neighbours differ from "
            "those in the data by {z:.1f} standard errors.",
            _EFFECTIVE_POTENTIAL,
        ),
    },
    "changing-field": {
        "frame field": Message(
            _REFIT + "if each frame may have a smooth field of its own.", _CHANGING_FIELD
        ),
        "seen in residuals": Message(
            "A smooth field that is fitted to the residuals of one frame predicts those of later "
            "frames, at {z:.1f} standard errors.",
            _CHANGING_FIELD,
        ),
    },
    "unexplained-field": {
        "field": Message(
            _REFIT + "if an external field is allowed.",
            "A wall, a trap or a flow is missing from the model, and part of it is mistaken for a "
            "pair force. Add the term field.",
        ),
    },
    "geometry": {
        "compared": Message(
            _REFIT + "if the particles may also respond to where particles are at other times.",
            "Particles at different times cannot interact, so the arena passes for a force: "
            "obstacles, a narrow channel, a corner, or spots that the particles favour. Fit a part "
            "of the arena that is open and uniform.",
        ),
        "no control": Message(
            "One picture cannot tell a force between the particles from spots that they favour, or "
            "obstacles that they avoid. Several pictures of the same place can."
        ),
        "clustered": Message(
            "The particles cluster, and show no repulsive core.",
            "One picture cannot tell such an attraction from spots that the particles favour, or "
            "obstacles that they avoid. Several pictures of the same place can.",
        ),
        "evolving": Message("Skipped, because the crowd's density changes with time."),
    },
    "trap-or-attraction": {
        "fitted a trap": Message(
            "What was fitted as a trap could equally be an attraction of long range."
            + _CENTRE_TOO_STILL,
            _CHOOSE_TRAP,
        ),
        "fitted an attraction": Message(
            "The fitted force attracts at long range, and part of that could equally be a field."
            + _CENTRE_TOO_STILL,
            _CHOOSE_TRAP,
        ),
        "no attraction": Message(
            "The data are explained about as well with an external field as without one.",
            "If you know whether there is a field, give --terms.",
        ),
        "hidden by a flow": Message(
            "The pair force reaches across the whole crowd, and a flow hides the motion of the "
            "crowd's centre. Part of the field could therefore belong to the pair force.",
            _CHOOSE_TRAP,
        ),
    },
    "halves-differ": {
        "too short": Message("There are too few frames to compare parts of the data."),
        "no force": Message("There is no force to compare between parts of the data."),
        "halves": Message(
            _REFIT + "from the earlier half of the data to the later half.",
            "The system changes with time, and the fit is an average. Fit the parts separately.",
        ),
        "films": Message(
            _REFIT + "from one film to another.",
            "The films differ, and the fit is their average. Fit them separately, or record three "
            "replicates or more, from which the fit can measure their spread.",
        ),
    },
    "frame-rate": {
        "too short": _TOO_SHORT,
        "compared": Message(
            _REFIT + "if only every second frame is used.",
            "The frames are too far apart for this motion. Record more often.",
        ),
    },
    "particles-overlap": {
        "no sign": Message("Nothing shows that particles which repel pass through one another."),
        "overlap": Message(
            "The particles repel, but by only {barrier:.2g} kT at the closest distances, and they "
            "are seen to pass through one another.",
            "Solid bodies do that only if they lie at different depths. If this is a projection or "
            "a thick focal slab, the true force is far stronger: track in three dimensions, or "
            "confine the particles to a plane. If they are really so soft, the fit stands.",
        ),
    },
    "hidden-neighbours": {
        "no power": Message("The force is too faint in these tracks to show hidden neighbours."),
        "accounted for": Message("The fit accounts for the neighbours that hold a particle back."),
        "fraction found": Message(
            _HELD_BACK + " That fits a crowd of which about {fraction:.0%} is seen.",
            _IF_HIDDEN + " If you do not know the fraction, try --seen {fraction:.2f}.",
        ),
        "fraction unknown": Message(_HELD_BACK + " The data do not show how many.", _IF_HIDDEN),
        "more hidden": Message(
            "The particles are held back more than they would be if {assumed:.0%} were seen.",
            "Either fewer are seen, perhaps {fraction:.0%}, or the film is too short to correct "
            "for so many hidden ones. The fitted force is too weak.",
        ),
        "fewer hidden": Message(
            "The particles are held back less than they would be if {assumed:.0%} were seen.",
            "Either more are seen, perhaps {fraction:.0%}, or they are not missed at random.",
        ),
    },
    "hidden-forces": {
        "too short": _TOO_SHORT,
        "restoring": Message(
            _RESIDUAL_CORRELATION,
            "A track's residuals undo one another, so something holds the particles back. It may "
            "be motion in depth that is seen in projection or in a focal slab, particles that are "
            "not detected, obstacles, or an elastic medium. The fitted force is then a mean force, "
            "and is usually too weak. Track in three dimensions, or confine the particles to a "
            "plane.",
        ),
        "driving": Message(
            _RESIDUAL_CORRELATION,
            "A track's residuals resemble one another, so something drives the particles on. It "
            "may be a drive of their own, such as runs and tumbles, a flow, or the pull of "
            "neighbours that are out of sight. Believe only what stays the same at another "
            "density.",
        ),
        "turning": Message(
            _RESIDUAL_CORRELATION,
            "A track's residuals turn to one side, so the particles swim in circles, or a flow or "
            "a field turns them. Part of that passes for a force, and for a dependence on "
            "direction.",
        ),
    },
    "not-in-equilibrium": {
        "few frames": Message("There are too few frames to show a change with time."),
        "steady": Message("The first frames are like the later frames."),
        "evolution fitted": Message("The system evolves, and the fit allows for that."),
        "evolution ignored": Message(
            "The first frames differ from the later frames, but the fit had to assume equilibrium.",
            "Leave out the early frames; or, if the same particles stay in view, give --sigma and "
            "--dt.",
        ),
    },
    "tracks-differ": {
        "compared": Message(
            _REFIT + "if it is made from the steps instead of the positions.",
            "Either the particles are out of equilibrium, as swimmers are, or the positions have "
            "errors. Believe the fit to the steps, which you get by leaving out --scheme.",
        ),
    },
    "simulation-differs": {
        "earlier failure": Message("Skipped, because an earlier check failed."),
        "short tracks": _TOO_SHORT,
        "few particles": Message("There are too few particles to compare with a simulation."),
        "open edge": Message("Skipped, because no particles enter the picture in a simulation."),
        "flow or stuck particles": Message(
            "Skipped, because a simulation has no flow and no stuck particles."
        ),
        "replicates differ": Message(
            "The replicates differ, so their mean need match none of them."
        ),
        "uneven steps": Message("Skipped, because a simulation's frames are evenly spaced."),
        "measured headings": Message("Skipped, because the model does not say how headings turn."),
        "lost at contact": Message("Skipped, because a simulation loses no particles at contact."),
        "too stiff": Message("The fitted equation is too stiff to solve on the film's grid."),
        "solution agrees": Message(
            "The solution of the fitted equation departs from the film by {error:.1%} of the "
            "film's change."
        ),
        "solution differs": Message(
            "The solution of the fitted equation departs from the film by {error:.0%} of the "
            "film's change.",
            "Either the model is wrong, or the pattern is unstable and has grown from noise.",
        ),
        "diverged": Message("The fitted model flies apart when it is simulated."),
        "simulation agrees": Message("A simulation of the fitted model reproduces the data."),
        "within chance": Message(
            "A simulation of the fitted model differs from the data, but its runs are too few or "
            "scatter too much to rule out chance. It is no evidence for the model."
        ),
        "nearest neighbour": _mean_differs("distance to the nearest neighbour", LENGTH),
        "displacement": _mean_differs("displacement", LENGTH),
        "speed": _mean_differs("speed", SPEED),
        "polarisation": _mean_differs("polarisation", ""),
        "pairs": Message(
            "In a simulation of the fitted model, a particle has {model:.3g} neighbours in the "
            "shell at r = {distance:.3g}" + LENGTH + ", but in the data it has {data:.3g}.",
            _EFFECTIVE_POTENTIAL,
        ),
    },
}
