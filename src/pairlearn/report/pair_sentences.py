"""Words for the pair force: where it repels and attracts, and how deep its well is."""

import pandas as pd

from pairlearn.inference.effects import Effect
from pairlearn.inference.result import Result
from pairlearn.inference.snapshots.unfolding import missing_pairs
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.wording import (
    CLEAR,
    Z_95,
    Stretch,
    listed,
    measured,
    number,
    span,
    stretches,
)
from pairlearn.model.units import LENGTH
from pairlearn.report.contents import Contents
from pairlearn.report.potentials import is_thermal
from pairlearn.report.schemes import scheme_text


def force_sentence(contents: Contents, effect: Effect) -> str:
    """Describe a clear pair force, by the distances at which its band leaves out zero."""
    assert effect.by is not None
    result = contents.result
    if len(result.types) == 1:
        who, whom, ending = "The particles", "one another", ""
    else:
        who, whom, ending = (
            f"Type {result.types[effect.by]}",
            f"type {result.types[effect.on]}",
            "s",
        )

    clauses: list[str] = []
    for stretch in _stretches(contents, effect):
        verb = "attract" if stretch.sign > 0 else "repel"
        where = span(stretch.start, stretch.end, Pair.variable)
        if clauses:
            clauses.append(f"{verb}{ending} {where}")
        else:
            clauses.append(f"{verb}{ending} {whom} at distances {where}")
    if not clauses:
        return f"{who} act{ending} on {whom}, though the force is not clear at any one distance"
    sentence = f"{who} {listed(clauses)}"
    if is_thermal(result, effect.on):
        sentence += _well(contents.believed_rows("pair", effect.on, effect.by))
    return sentence


def kind_of_force(contents: Contents, effect: Effect) -> str:
    """A noun for a pair force, by its sign where its band most clearly leaves out zero."""
    off_zero = _stretches(contents, effect)
    if not off_zero:
        return "a central force"
    return "an attraction" if max(off_zero).sign > 0 else "a repulsion"


def hard_core_sentence(result: Result) -> str:
    """Describe a core that no pair enters, if the scheme cannot see it as a force; else nothing.

    Independent points would leave the core empty with the probability exp(−n), where n is the
    number of pairs that are missing from it. So n is the core's log evidence.
    """
    if scheme_text(result).sees_hard_core:
        return ""
    missing = missing_pairs(result.parts["pair"], result.frames, result.dim)
    if missing < LEVEL:
        return ""
    return (
        f"The particles keep apart: no two are closer than {number(result.pair.edges[0])}{LENGTH}, "
        f"where chance would put {missing:.0f} pairs in a frame"
    )


def _stretches(contents: Contents, effect: Effect) -> list[Stretch]:
    """The ranges of distance over which a pair force differs most clearly from zero."""
    rows = contents.believed_rows("pair", effect.on, effect.by)
    return stretches(rows, Pair.variable, Pair.quantity)


def _well(rows: pd.DataFrame) -> str:
    """A clause on the depth of the well in one force's table. It is empty unless that is clear."""
    if rows["potential"].isna().any():
        return ""
    bottom = rows.loc[rows["potential"].idxmin()]
    error = (bottom["potential_upper"] - bottom["potential_lower"]) / (2 * Z_95)
    if bottom["potential"] > -CLEAR * error or bottom["r"] == rows["r"].min():
        return ""
    return f", with a well of {measured(-bottom['potential'], error)} kT"
