"""The words on measured sizes and headings: how they were read, and how the sizes enter a fit."""

import numpy as np

from pairlearn.inference.selection.measured import Preparation
from pairlearn.model.headings import Convention
from pairlearn.model.noise import BySize, Profile
from pairlearn.model.sizes import Sizing
from pairlearn.model.terms.wording import listed
from pairlearn.model.units import LENGTH

_FEW_MISSING = 0.005  # a smaller fraction of missing headings would be shown as 0%
HIDDEN_SIZES = (
    "The law of the sizes was fitted without allowing for the hidden particles. In a dense crowd "
    "it may then be wrong, and the force with it."
)


def on_preparation(preparation: Preparation) -> list[str]:
    """Notes on what was done to the measured columns of one share of the data."""
    notes = []
    if count := preparation.unsized_tracks:
        tracks = "1 track has" if count == 1 else f"{count} tracks have"
        notes.append(f"{tracks} no size at all, and the mean size stands in for it.")
    if preparation.convention:
        notes += _on_convention(preparation.convention)
    if preparation.angle_error:
        notes.append(
            f"The headings have errors of about {np.degrees(preparation.angle_error):.0f}° from "
            "frame to frame."
        )
    if missing := preparation.missing_angles:
        share = f"{missing:.0%}" if missing > _FEW_MISSING else "A few"
        notes.append(f"{share} of the headings are missing. The steps there are not fitted.")
    return notes


def _on_convention(convention: Convention) -> list[str]:
    """How the angles were understood, and whether the motion agrees."""
    unit = "degrees" if convention.degrees else "radians"
    changes = []
    if convention.unit_from_motion:
        changes.append("taken as radians, although they exceed a turn")
    if convention.sense < 0:
        changes.append("mirrored, since they turn from x away from y")
    if convention.quarter_turns:
        changes.append(f"turned by {(90, 180, -90)[convention.quarter_turns - 1]}°")
    if changes:
        notes = [
            f"The headings, in {unit} from the x axis, disagree with the motion. They agree once "
            f"they are {listed(changes)}, and the fit uses them so."
        ]
    elif convention.motion_turns:
        notes = [f"The headings are taken as {unit} from the x axis."]
    elif convention.alignment:
        notes = [f"The headings are in {unit} from the x axis, and the motion agrees."]
    else:
        notes = [
            f"The headings are taken as {unit} from the x axis towards y. The particles do not "
            "move along them, so that could not be checked."
        ]
    if convention.motion_turns:
        way = "backwards" if convention.motion_turns == 2 else "sideways"
        notes.append(
            f"The headings disagree with the motion: the particles move {way}. They are used as "
            "they are, so check from which direction the angle is measured."
        )
    if convention.is_axis:
        notes.append(
            "The headings are an axis with no head. So ahead is not told from behind, and no "
            "thrust is fitted."
        )
    return notes


def on_sizing(sizing: Sizing, profile: Profile | None = None) -> str:
    """Sentences that give the law of the sizes, with any dependence of the noise (`profile`)."""
    distances = {
        "none": "The distance does not depend on the sizes.",
        "ratio": "The force at the distance r is the table's at r / s.",
        "gap": "The force depends on the gap between the surfaces: at the distance r it is the "
        f"table's at r − {sizing.contact:.3g}{LENGTH} × (s − 1).",
    }
    sentences = [f"The tables are for two particles of the mean size, {sizing.mean:.4g}."]
    if sizing.form != "none" or sizing.strength:
        sentences.append("Let s be a pair's mean size over that.")
    sentences.append(distances[sizing.form])
    if sizing.strength:
        sentences.append(f"The pair force is multiplied by s to the power {sizing.strength:.2f}.")
    if sizing.mobility:
        sentences.append(
            f"A particle's response to it goes as its own size to the power {sizing.mobility:.2f}."
        )
    if sizing.errors:
        sentences.append(
            "The motion of the tracks showed lasting errors in their sizes, which were corrected "
            f"by {sizing.errors.logarithms.std():.1%} (rms)."
        )
    if isinstance(profile, BySize):
        sentences.append(
            f"Its diffusion coefficient goes as its size to the power {profile.power:.2f}, and σ "
            "is that of the mean size."
        )
    return " ".join(sentences)
