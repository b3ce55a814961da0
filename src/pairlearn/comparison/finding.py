"""What a comparison found, in sentences that can go into a paper."""

from collections.abc import Mapping

import numpy as np

from pairlearn.comparison.pairing import SIGMA, Pairing
from pairlearn.contrasts.curves import Curve, CurvePair, simultaneous_band
from pairlearn.contrasts.means import Contrast, replicates_needed
from pairlearn.contrasts.terms import TermTest
from pairlearn.model.checks import Floats
from pairlearn.model.terms.views import Quantity
from pairlearn.model.terms.wording import Z_95, listed, measured, number, span
from pairlearn.model.units import mark
from pairlearn.report.potentials import with_caveat_on_kt

LEVEL = 0.05  # an adjusted p-value below this is reported as a difference
_MOST_REPLICATES = 1000  # a larger number is no advice


def finding_of(pairing: Pairing, adjusted: Mapping[str, float]) -> str:
    """The finding for one condition. `adjusted` holds the adjusted p-value of each of its tests."""
    ours, theirs = pairing.condition, pairing.reference
    counts = f"{ours.replicate_count} and {theirs.replicate_count} replicates"
    sentences = [f"{ours.name} was compared with {theirs.name}, with {counts}."]
    tested = {name: test for name, test in pairing.tests.items() if test.aspects}
    if not pairing.is_replicated:
        sentences += _without_replicates(pairing, tested)
    else:
        differing = [name for name in tested if adjusted[name] < LEVEL]
        for name in sorted(differing, key=lambda name: (name == SIGMA, adjusted[name])):
            sentences += _difference(pairing, name, adjusted[name])
        for name in tested:
            if name not in differing:
                sentences += _no_difference(pairing, name, adjusted[name], len(adjusted))
    for name in sorted(pairing.tests.keys() - tested.keys()):
        sentences.append(f"Too few replicates show {_called(pairing, name)} for it to be tested.")
    result = theirs.contents.result
    return with_caveat_on_kt(result.units.fill(" ".join(sentences)), result)


def _called(pairing: Pairing, name: str) -> str:
    """What a sentence calls the term `name`, or the noise."""
    if name == SIGMA:
        return "the noise σ"
    return pairing.reference.contents.result.parts[name].term.called


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def _without_replicates(pairing: Pairing, tests: Mapping[str, TermTest]) -> list[str]:
    """With one film in a condition, only the films can be compared, and not the conditions."""
    differing = [_called(pairing, name) for name in tests if tests[name].p < LEVEL / len(tests)]
    first = (
        f"The films differ in {listed(differing)}."
        if differing
        else "The films do not clearly differ."
    )
    return [
        first,
        "Nothing follows about the conditions, because one film cannot show how much films of the "
        "same condition differ. Record at least three replicates of each.",
    ]


def _difference(pairing: Pairing, name: str, p: float) -> list[str]:
    """Say that the term `name` differs, with the adjusted `p`; and how, where, and by how much."""
    aspect = pairing.tests[name].clearest
    subject = f"{_called(pairing, name)} differs (adjusted {_p(p)})"
    subject = subject[0].upper() + subject[1:]
    if name == SIGMA:
        fractions = np.expm1(_with_interval(aspect.contrast))  # the test is of ln σ
        return [f"{subject}: it is {_change(fractions, 'larger', 'smaller')}."]
    has_one_type = len(pairing.reference.contents.result.types) == 1
    strength = pairing.strength(name) if has_one_type and aspect.kind == "strength" else None
    # A force of the opposite sign cannot be called so many per cent weaker.
    if strength and strength.difference > -1:
        how = f": it is {_change(_with_interval(strength), 'stronger', 'weaker')}"
    else:
        how = ", most clearly in its " + {"broad": "shape"}.get(aspect.kind, aspect.kind)
    sentences = [f"{subject}{how}."]
    if name in pairing.curves:
        sentences.append(_where(pairing, name))
    if name == "pair":
        sentences += _quoted(pairing)
    return sentences


def _with_interval(contrast: Contrast) -> Floats:
    """A difference, and the two ends of its 95% interval."""
    return np.array([contrast.difference, *contrast.interval])


def _percent(fraction: float) -> str:
    return number(100 * fraction, 2)


def _change(fractions: Floats, more: str, less: str) -> str:
    """A relative difference with its interval, such as "40% stronger (95% interval 12 to 68%)"."""
    sign = 1 if fractions[0] > 0 else -1
    size, low, high = sign * fractions[0], *sorted(sign * end for end in fractions[1:])
    interval = f"95% interval {_percent(low)} to {_percent(high)}%"
    return f"{_percent(size)}% {more if sign > 0 else less} ({interval})"


def _where(pairing: Pairing, name: str) -> str:
    """Where the simultaneous band of the term `name` excludes zero most clearly, and by how much.

    The sentence is about the potential if that differs clearly, and otherwise about the term.
    """
    result = pairing.reference.contents.result
    x, quantity = result.parts[name].term.variable, result.parts[name].term.quantity.label
    has_speeds = result.has_speeds and pairing.condition.contents.result.has_speeds
    potentials, curves = [], []
    for pair in pairing.curves[name]:
        types = _of_types(pairing, pair)
        if pair.potentials:
            potentials.append(_stretch(f"potential{types}", " kT", x, pair.points, pair.potentials))
        if has_speeds:
            subject = ("pull of a neighbour" if name == "pair" else quantity) + types
            curves.append(_stretch(subject, _unit_of(pairing, name), x, pair.points, pair.curves))
    for candidates in (potentials, curves):
        clearness, sentence = max(candidates, default=(0.0, ""))
        if clearness > 1:
            return sentence
    return f"The difference is not clear at any one {x.label}."


def _unit_of(pairing: Pairing, name: str) -> str:
    """The mark of the unit in which the curve of the term `name` is given."""
    result = pairing.reference.contents.result
    if name == "pair":
        return mark(1, -result.order)
    return mark(*result.parts[name].term.quantity.powers)


def _stretch(
    subject: str, unit: str, x: Quantity, points: Floats, curves: tuple[Curve, Curve]
) -> tuple[float, str]:
    """Describe the stretch of the `points` of `x` over which two `curves` differ most clearly.

    Returns how many half-widths the band's centre is from zero, and a sentence, which is true only
    if that exceeds 1. It calls the curves `subject`, and gives them in `unit`.
    """
    difference, lower, upper = simultaneous_band(*curves)
    clearness = np.abs(lower + upper) / np.maximum(upper - lower, 1e-300)
    k = int(np.argmax(clearness))
    if clearness[k] <= 1:
        return float(clearness[k]), ""
    side = np.sign(difference[k])
    first, last = _run_around(k, (clearness > 1) & (np.sign(difference) == side))
    least, most = (number(end, 2) for end in sorted([side * lower[k], side * upper[k]]))
    return float(clearness[k]), (
        f"The {subject} is {'higher' if side > 0 else 'lower'} at {x.label}s "
        f"{span(points[first], points[last], x)}: by {number(abs(difference[k]), 2)}{unit} at "
        f"{number(points[k])}{mark(*x.powers)} (simultaneous band {least} to {most})."
    )


def _run_around(index: int, flags: np.ndarray) -> tuple[int, int]:
    """The first and the last index of the run of true `flags` that holds `index`."""
    breaks = np.concatenate([[-1], np.flatnonzero(~flags), [len(flags)]])
    after = breaks.searchsorted(index)
    return int(breaks[after - 1]) + 1, int(breaks[after]) - 1


def _of_types(pairing: Pairing, pair: CurvePair) -> str:
    """Words that say which types a `pair` of curves is for; none if there is only one type."""
    types = pairing.reference.contents.result.types
    if len(types) == 1:
        return ""
    return f" on {types[pair.on]}" + ("" if pair.by is None else f" by {types[pair.by]}")


def _quoted(pairing: Pairing) -> list[str]:
    """A sentence for each well's depth and each range whose interval excludes no difference."""
    sentences = []
    for pair, (name, unit, ours, theirs) in pairing.numbers:
        differs = abs(ours.value - theirs.value) > Z_95 * np.hypot(ours.error, theirs.error)
        if differs and name in ("well depth", "range"):
            first, second = (f"{measured(*one)} {unit}".strip() for one in (ours, theirs))
            sentences.append(f"The {name}{_of_types(pairing, pair)} is {first}, against {second}.")
    return sentences


def _no_difference(pairing: Pairing, name: str, p: float, tests: int) -> list[str]:
    """Say that no difference is shown in the term `name`, and what could have been missed.

    `p` is its p-value, adjusted for so many `tests`. The advice on replicates is for a difference
    of half the size that could have been missed.
    """
    test = pairing.tests[name]
    first = f"No difference is shown in {_called(pairing, name)} (adjusted {_p(p)})"
    if name == SIGMA:
        largest = np.abs(np.expm1(test.clearest.contrast.interval)).max()
        return [f"{first}, but one of up to {_percent(largest)}% could have been missed."]
    strength = pairing.strength(name)
    if strength is None or strength.error > 1:
        return [f"{first}. {_bound_from_band(pairing, name)}"]
    largest = max(map(abs, strength.interval))
    missed = f"a difference in strength of up to {_percent(largest)}% could have been missed"
    weights = [aspect.weight for aspect in test.aspects]
    level = LEVEL / tests * max(weights) / sum(weights)  # the part that falls to one strength
    count = replicates_needed(largest / 2, strength.replicate_sd, level)
    count = max(
        count, 1 + min(pairing.condition.replicate_count, pairing.reference.replicate_count)
    )
    about = f"About {number(count, 2)}" if count <= _MOST_REPLICATES else f"Over {_MOST_REPLICATES}"
    return [
        f"{first}, but {missed}.",
        f"{about} replicates of each condition would show one of {_percent(largest / 2)}%.",
    ]


def _bound_from_band(pairing: Pairing, name: str) -> str:
    """How large a difference the band allows, for a term that has no strength to measure it by."""
    pairs = pairing.curves.get(name)
    if not pairs:
        return "The bands of the two fits show how large a one could have been missed."
    result = pairing.reference.contents.result
    term, pair = result.parts[name].term, max(pairs, key=lambda pair: len(pair.points))
    _, lower, upper = simultaneous_band(*(pair.potentials or pair.curves))
    unit = _unit_of(pairing, name)
    size = number(float(np.median(np.maximum(-lower, upper))), 2) + (
        " kT" if pair.potentials else unit
    )
    count = 4 * max(pairing.condition.replicate_count, pairing.reference.replicate_count)
    return (
        f"At a typical {term.variable.label}, one of up to {size} could have been missed. "
        f"About {count} replicates of each condition would halve that."
    )
