"""The notes of an estimate: sentences that say what the fit decided, and why."""

from collections.abc import Mapping

import numpy as np

from pairlearn.inference.equations.schemes import EULER
from pairlearn.inference.kinds.sorting import Kinds
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.result import Result
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.snapshots.planning import SigmaSource, SnapshotPlan
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.tracks.contributions import NAMED, Contribution
from pairlearn.inference.tracks.pilots import Specification
from pairlearn.inference.tracks.scheme import Euler
from pairlearn.inference.visibility import Visibility
from pairlearn.model.noise import ByDistance, ByPosition
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.wording import listed, number
from pairlearn.model.units import LENGTH, NOISE, SPEED, TIME

_WORTH_SAYING = 1.2  # a smaller factor on the variance widens a band by less than a tenth
_REASONS_FOR_CUTOFF = {
    Limit.GIVEN: ", as given",
    Limit.RANGE: ": no force is seen near it or beyond",
    Limit.NEIGHBOURS: ": it takes in {neighbours:.0f} neighbours",
    Limit.BOX: ": half the box",
    Limit.ALL: ": the largest distance in a sample",
}
_REASONS_FOR_EULER = {
    Euler.MADE_THEM: "the residuals show that Euler steps made the data",
    Euler.WILL_DO: "the force changes too little within a step to matter",
}
_REASONS_FOR_SNAPSHOTS = {
    "no ids": "no position is linked to another",
    "given": "as given",
    "long steps": (
        "the frames are too far apart for the steps to show the force, so the ids were not used"
    ),
}


def on_fit(
    survey: Survey, cutoff: Reach | None, parts: Mapping[str, Fitted], inflation: float
) -> list[str]:
    """Notes for any kind of data. The robust covariance raised the variances by `inflation`."""
    notes = []
    if survey.crowd:
        notes.append(
            f"Particles more than {survey.crowd.radius:.3g}{LENGTH} from the middle of the crowd "
            "never come near it, and were left out. A cutoff longer than that keeps them."
        )
    if cutoff:
        reason = _REASONS_FOR_CUTOFF[cutoff.limit].format(neighbours=cutoff.neighbours)
        notes.append(f"Cutoff {cutoff.distance:.4g}{LENGTH}{reason}.")
    field = parts["field"].term if "field" in parts else None
    if field is not None:
        notes.append("There is an external field, which was fitted with the rest.")
    if isinstance(field, Field) and field.arena_centres is not None:
        notes.append(
            f"The tracks keep to {len(field.arena_centres)} separate places, and never share "
            "ground. The field is given against the position within each place."
        )
    if inflation > _WORTH_SAYING:
        notes.append(
            "The parts of the data scatter more than the model of the noise explains, so the bands "
            f"were widened about {np.sqrt(inflation):.2g} times."
        )
    return notes


def on_visibility(visibility: Visibility) -> str:
    """How many of the particles the fit took to be seen, and why."""
    source = "As given," if visibility.is_given else "The gaps in the tracks show that"
    return (
        f"{source} {100 * visibility.fraction:.3g}% of the particles are seen. The fit allows for "
        "the others, and assumes that they are missed at random."
    )


def on_kinds(kinds: Kinds, names: tuple[str, ...], asked: str | None) -> str:
    """Which hidden `kinds` were found, under these `names`, if the user `asked` for so many."""
    fewer = "" if asked in ("auto", str(kinds.count)) else f" They cannot be sorted into {asked}."
    if kinds.count == 1 and kinds.has_spread:
        return (
            "The tracks show no hidden types, though they may differ by degrees or by film."
            f"{fewer} tracks.csv has the noise and the strength of each."
        )
    if kinds.count == 1:
        return f"The tracks show no hidden types, and were fitted as one.{fewer}"
    members = np.bincount(kinds.labels)
    types = listed(f"{name} ({count})" for name, count in zip(names, members, strict=True))
    wrong = np.mean(1 - kinds.probabilities.max(axis=1))
    doubt = f"About {wrong:.1%} of these labels are expected to be wrong."
    if kinds.has_spread:
        doubt += " Without noise, tracks that differ by degrees would be cut into types too."
    if kinds.shown:
        doubt = (
            f"By themselves the data show {kinds.shown}, so the labels and the differences between "
            "the types may be chance."
        )
    return (
        f"The tracks were sorted into {kinds.count} types: {types}.{fewer} {doubt} tracks.csv has "
        "each label, with its probability."
    )


def on_replicates(result: Result) -> list[str]:
    """Notes on how the replicates of a fit differ, and on any that stands apart from the others."""
    columns, notes = result.by_replicate, []
    differing = [part.term.called for part in result.parts.values() if part.departures is not None]
    if differing:
        notes.append(
            f"The replicates differ in {listed(differing)}. The fit is the mean of their "
            "population, and its bands hold that spread."
        )
    for k in np.flatnonzero(columns.get("stands_apart", [])):
        measures = {"the strength": columns["strength"][k], "σ =": columns["sigma"][k]}
        values = listed(f"{key} {number(x)}" for key, x in measures.items() if np.isfinite(x))
        who = f"Replicate {columns['replicate'][k]}"
        if "replicates" in columns and columns["replicates"][k] > 1:
            who = f"One set of {columns['replicates'][k]} replicates"
        notes.append(f"{who} stands apart from the others, with {values}.")
    conditions = set(columns.get("condition", ()))
    if len(conditions) > 1:
        notes.append(
            "The data have several conditions, which were pooled. `compare` keeps them apart."
        )
    return notes


def on_scheme(specification: Specification, euler: Euler | None) -> str:
    """Why a fit to tracks chose its scheme. `euler` is the verdict on Euler's, if it was asked."""
    scheme = specification.scheme
    if specification.exact:
        reason = "there is next to no noise, and its steps fit best"
    elif scheme.lag and scheme.order == 1 and not (scheme.correlations or scheme.memory):
        reason = "a measured heading may share its error with its own step"
    elif scheme.lag:
        reason = "the residuals of successive steps are correlated"
    elif scheme.order == 2:
        reason = "the noise is white"
    elif scheme == EULER and euler in _REASONS_FOR_EULER:
        reason = _REASONS_FOR_EULER[euler]
    else:
        reason = "the force changes within a step"
    return f"Scheme {scheme.name}: {reason}."


def on_steps(specification: Specification, noise: Noise) -> list[str]:
    """What a fit to tracks found out about their motion, and how it treated the steps."""
    notes, screen = [], specification.screen
    if specification.scheme.order == 2:
        notes.append("Order 2: the terms are accelerations.")
    if screen.flow:
        notes.append("The particles share a flow, which was removed frame by frame.")
    if screen.edge:
        notes.append(
            "Tracks begin and end at the edge of the picture. Particles within "
            f"{screen.edge.margin:.3g}{LENGTH} of it count as neighbours, but their own steps are "
            "not fitted."
        )
    if screen.edge and any(term.name == "field" for term in specification.terms):
        notes.append("The field holds the mean pull of neighbours outside the picture.")
    for swimming in filter(None, noise.swimming):
        notes.append(
            f"The particles swim, at a speed of {swimming.speed:.3g}{SPEED}, and keep their "
            f"heading for a time of {swimming.time:.3g}{TIME}. That was kept out of the force."
        )
    if isinstance(screen.profile, ByPosition | ByDistance):
        variable = "position" if isinstance(screen.profile, ByPosition) else "distance of the pair"
        notes.append(
            f"The noise varies with the {variable}. The fit and the potential allow for that."
        )
    return notes


def on_faults(sums: Contribution) -> list[str]:
    """The bad steps and the stuck particles that a fit to tracks left out, the first by name."""
    notes = []
    if sums.bad_steps:
        note = "1 step was" if sums.bad_steps == 1 else f"{sums.bad_steps} steps were"
        note += " far too long for the force and the noise, and left out"
        if sums.false_detections:
            note += f", around {sums.false_detections} false detection(s) among others"
        faults = sums.bad_steps - sums.false_detections  # a false detection spoils two steps
        notes.append(f"{note}: {_first_of(sums.first_bad, faults)}.")
    if sums.stuck_tracks:
        note = "1 particle is" if sums.stuck_tracks == 1 else f"{sums.stuck_tracks} particles are"
        note += " stuck, for some or all of the time, and then only a neighbour"
        notes.append(f"{note}: {_first_of(sums.first_stuck[:NAMED], sums.stuck_tracks)}.")
    return notes


def _first_of(names: tuple[str, ...], count: int) -> str:
    """List the `names`, and say so if they are only the first of `count`."""
    return ", ".join(names if count <= len(names) else (*names, "and more"))


def on_positions(plan: SnapshotPlan, reason: str) -> list[str]:
    """What a fit to snapshots assumed. `reason` is the key of why the positions were fitted."""
    layout = plan.pilot.layout
    notes = [f"Scheme snapshots: {_REASONS_FOR_SNAPSHOTS[reason]}."]
    if plan.evolves and layout.clock:
        notes.append(
            "The system evolves. The particles were assumed to be overdamped, with one σ, and to "
            "act equally on one another."
        )
    else:
        notes.append(
            "The particles were assumed to be in thermal equilibrium, which gives their potential "
            "in kT. If they are not, it is only an effective one."
        )
    if np.isnan(plan.sigma):
        notes.append(
            "Positions show no speeds, so σ and the columns of drifts are empty. "
            "--sigma fills them."
        )
    if plan.source is SigmaSource.CROWD:
        notes.append(
            f"The motion of the whole crowd gives σ = {plan.sigma:.3g}{NOISE}. If you know it, "
            "give --sigma."
        )
    if plan.grain:
        notes.append(
            f"The positions are whole multiples of {plan.grain:.3g}{LENGTH}. Each was moved at "
            "random within that."
        )
    if not layout.clock and (layout.correlation.copies > 1 or layout.correlation.slow):
        notes.append("Successive frames resemble one another, so the bands were widened.")
    edge = layout.edge
    if edge and edge.is_open:
        notes.append(
            "The outline of the data was taken for the edge of a picture. Particles within "
            f"{edge.margin + edge.width / 2:.3g}{LENGTH} of it count mainly as neighbours."
        )
    return notes
