"""One warning for several failed checks that could all have the same cause.

A model that lacks one thing fails many checks: obstacles also look like a many-body force, and
particles of two kinds also spoil a simulation. The data seldom say which failure is the cause. So
such checks keep their own verdicts, but the user gets one warning, which lists the candidates.
Faults of the recording leave marks of their own, and keep their own warnings.
"""

from collections.abc import Sequence

from pairlearn.checks.tracks.hidden_neighbours import MISLED
from pairlearn.inference.result import Check

# The checks that suggest a cause without singling it out, and the cause that each suggests.
_CAUSES = {
    "geometry": "obstacles, walls or favourite spots that pass for a force",
    "particles-overlap": "motion in depth that is seen in projection",
    "hidden-neighbours": "particles that are missed or unlabelled",
    "unlike-particles": "particles that differ in size or in kind",
    "many-body": "a force that is not a sum over pairs",
    "non-central-force": "a force that depends on the neighbour's direction",
    "coupled-noise": "noise that neighbours share",
    "changing-field": "a field or a flow that changes with time",
    "halves-differ": "a force that differs between parts of the data",
    "trap-or-attraction": "a trap that cannot be told from an attraction of long range",
    "instrument-lag": "beats or bursts of motion that last for several frames",
    "frame-rate": "frames that are too far apart",
}
# The general checks, which only show that something is missing. The more informative is first.
_SYMPTOMS = ("hidden-forces", "simulation-differs")


def with_one_warning(
    checks: Sequence[Check], order: int = 1
) -> tuple[tuple[Check, ...], tuple[str, ...]]:
    """Return the `checks`, and the codes of those that failed but give no warning of their own.

    If several of them suggest a cause, the check "misfit" is added. It fails, and lists them, with
    the one that could move the answer furthest first. A symptom is a warning only if it is alone.
    Hidden neighbours keep their own warning if they are the best account of all the failures, in a
    model of this `order`.
    """
    failed = {check.code: check for check in checks if check.verdict == "failed"}
    causes = [code for code in _CAUSES if code in failed]
    symptoms = [code for code in _SYMPTOMS if code in failed]
    causes.sort(key=lambda code: -(failed[code].shift or 0))
    if _are_due_to_hidden_neighbours(causes, order):
        covered = tuple(code for code in (*causes, *symptoms) if code in MISLED)
        return tuple(_with_covered(check, covered) for check in checks), covered
    if len(causes) < 2:
        return tuple(checks), tuple([*causes, *symptoms][1:])

    candidates = "; ".join(f"{_CAUSES[code]} ({code})" for code in causes)
    text = (
        "The model does not describe these data. Several checks failed, and one cause can fail "
        f"them all. The candidates are: {candidates}. The list of checks gives the evidence for "
        "each, and what to do about it."
    )
    misfit = Check("misfit", "failed", text, shift=failed[causes[0]].shift)
    return (misfit, *checks), (*causes, *symptoms)


def _are_due_to_hidden_neighbours(causes: Sequence[str], order: int) -> bool:
    """Whether hidden neighbours are the first of the `causes`, and could give all the others.

    With inertia their push is a noise that lasts, which cannot be told from a particle's own beats.
    """
    if order == 2 and "instrument-lag" in causes:
        return False
    return bool(causes) and causes[0] == "hidden-neighbours" and set(causes[1:]) <= set(MISLED)


def _with_covered(check: Check, covered: Sequence[str]) -> Check:
    """Add the causes of the `covered` checks to the warning of hidden neighbours, as candidates."""
    others = [f"{_CAUSES[code]} ({code})" for code in covered if code in _CAUSES]
    if check.code != "hidden-neighbours" or not others:
        return check
    more = f"If every particle is seen, the other candidates are: {'; '.join(others)}."
    return check._replace(finding=f"{check.finding} {more}")
