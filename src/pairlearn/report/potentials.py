"""kT, from the noise: the scale of potentials, and of forces in pN.

Einstein's relation gives a thermal particle the drift D F / kT, so the potential is the drift's
integral over D. Where D varies it adds a drift of its own, which leaves a term ln D. At order 2,
kT over the mass takes the place of D: it is σ² over twice the friction.

Swimmers and cells have a D too, so their pair force has an integral in units of D, and its table
keeps that. But the unit is no longer known to be kT, so the report quotes no energy in it.
Crawling cells can pass every check of the bath, so words that quote kT also say what it assumes.
"""

import re

import numpy as np

from pairlearn.inference.effects import lacks_noise
from pairlearn.inference.result import Result, with_band
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.field_potential import explains_positions, integrate, nodes_with_data
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.readers.shared.units import metres

_BOLTZMANN = 1.380649e-23  # J/K
# If one of these checks fails, the noise is not that of a bath, and so does not measure kT.
_CHECKS_OF_THE_BATH = (
    "persistent-motion",
    "instrument-lag",
    "smoothed-tracks",
    "unequal-axes",
    "tracks-differ",
)


def friction(result: Result, on: int) -> float | None:
    """At order 2, the rate of friction if the motion is thermal: no alignment, and no drive."""
    moving = [part for part in result.parts.values() if part.term.uses_velocity]
    if len(moving) != 1 or not isinstance((part := moving[0]).term, Propulsion):
        return None
    speeds = part.term.middles
    rate, lower, upper = with_band(part, on, part.term.basis_at(speeds))
    if not (weights := part.tally[on] * speeds**2).any():
        return None
    mean = np.average(rate, weights=weights)
    outside = np.maximum(np.maximum(lower - mean, mean - upper), 0)
    is_linear = np.sqrt(np.average(outside**2, weights=weights)) < 0.15 * -mean
    return float(-mean) if is_linear and np.average(upper, weights=weights) < 0 else None


def thermal_energy(result: Result, on: int) -> float | None:
    """The noise's energy, as a drift times a length. It is kT if the motion `is_thermal`.

    It is None at order 2, unless the particles have plain friction.
    """
    diffusion = result.diffusion(on)
    if result.order == 1:
        return diffusion
    rate = friction(result, on)
    return None if rate is None else diffusion / rate


def is_thermal(result: Result, on: int) -> bool:
    """Whether the type `on` has a kT, and nothing shows that its motion has another source."""
    return bool(thermal_energy(result, on)) and not _sign_against_bath(result, on)


def quoted_kt(result: Result, on: int) -> float | None:
    """kT as a drift times a length, if energies may be quoted in it. Otherwise None."""
    return thermal_energy(result, on) if is_thermal(result, on) else None


def with_caveat_on_kt(text: str, result: Result) -> str:
    """The `text`, and if it quotes kT, a sentence on what that assumes.

    A user who gave a temperature has said that the motion is thermal, and needs no such sentence.
    """
    if result.temperature or not re.search(r"\bkT\b", text):
        return text
    return f"{text} Here kT assumes thermal motion; otherwise it is only an effective unit."


def _sign_against_bath(result: Result, on: int) -> str:
    """What shows that the noise of the type `on` does not measure kT; empty if nothing does."""
    if result.has_speeds and result.dynamics.swimming_of_types[on]:
        return "the particles swim"
    if "thrust" in result.terms and result.parts["thrust"].log_bayes_factor > LEVEL:
        return "the particles propel themselves"
    if not result.counts_particles:
        return "a film shows only the whole crowd, and not its particles"
    if lacks_noise(result):
        return "there is next to no noise"
    failed = [check.code for check in result.checks if check.verdict == "failed"]
    against = [code for code in failed if code in _CHECKS_OF_THE_BATH]
    return f"the check {against[0]} failed" if against else ""


def against_field_potential(result: Result, on: int) -> str:
    """Why the field on the type `on` has no potential, although its noise has an energy.

    The result is empty if it has one, or if the noise has no energy.
    """
    part, energy = result.part("field"), thermal_energy(result, on)
    field, nodes = part.term, nodes_with_data(part.tally[on])
    if not (isinstance(field, Field) and energy and len(nodes)):
        return ""
    if not is_thermal(result, on):
        return "the motion is not known to be thermal"
    x, rows = field.table_grid.points()[nodes], part.tally[on, nodes]
    drifts = [field.basis_at(x, axis) @ part.coefficients[on] for axis in range(field.dim)]
    integral = integrate(field.table_grid, nodes, -np.column_stack(drifts) / energy, rows)
    if not field.is_gradient:
        return "it carries the particles along or around, like a flow" if integral.is_flow else ""
    # Positions alone show a field only through where the particles are.
    if not explains_positions(integral.potential, rows):
        return "the positions do not determine it"
    return ""


def no_potential(result: Result, term: str | None = None) -> str:
    """Why columns in kT are empty, or are not in kT, for one `term` or for all; or nothing."""
    names = [name for name in result.terms if term in (None, name)]
    if not any(result.parts[name].term.has_potential for name in names):
        return ""
    types = range(len(result.types))
    sentences = []
    lacking = [on for on in types if not thermal_energy(result, on)]
    if lacking:
        columns = "the potential and of forces in pN" if result.temperature else "the potential"
        sentences.append(
            f"The motion{_of_types(result, lacking)} is not that of thermal noise and plain "
            f"friction, so it has no kT. The columns of {columns} are empty."
        )
    signs = {on: _sign_against_bath(result, on) for on in types if on not in lacking}
    for sign, which in _types_by_reason(signs).items():
        sentences.append(
            f"The motion{_of_types(result, which)} is not known to be thermal, because {sign}. "
            "So no energy is quoted in kT."
        )
        if "pair" in names:
            sentences.append(
                "The pair potential is in units of the noise's energy, and the laws' columns in kT "
                "are empty."
            )
    if "field" in names:
        reasons = {on: against_field_potential(result, on) for on in types}
        for reason, which in _types_by_reason(reasons).items():
            sentences.append(
                f"The field{_of_types(result, which)} is given no potential, because {reason}. "
                "That column is empty."
            )
    return " ".join(dict.fromkeys(sentences))


def _types_by_reason(reasons: dict[int, str]) -> dict[str, list[int]]:
    """Gather the types that have the same reason. Those with an empty reason are left out."""
    gathered: dict[str, list[int]] = {}
    for on, reason in reasons.items():
        if reason:
            gathered.setdefault(reason, []).append(on)
    return gathered


def _of_types(result: Result, which: list[int]) -> str:
    """Words such as " of cat, dog". They are empty if `which` lists all the types."""
    if len(which) == len(result.types):
        return ""
    return f" of {', '.join(result.types[on] for on in which)}"


def kt_in_piconewtons(result: Result) -> float | None:
    """kT, in pN times the unit of length. None without a temperature."""
    size = metres(result.length_unit or "")
    return 1e12 * _BOLTZMANN * result.temperature / size if result.temperature and size else None
