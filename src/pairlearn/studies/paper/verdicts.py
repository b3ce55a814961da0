"""Verdicts: on one measurement by its criterion, and on a claim by its measurements."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

VERDICTS = ("reproduced", "close", "inconclusive", "differs")  # from best to worst
REPRODUCED, CLOSE, INCONCLUSIVE, DIFFERS = VERDICTS
_WORDS = {"factor": "within a factor"}


def judge(
    ours: float, paper: float, criterion: Mapping[str, Any], uncertainty: float = 0.0
) -> tuple[str, str]:
    """The verdict, and the criterion in words.

    A result is inconclusive if, within two standard errors, it could both reproduce and differ.
    """
    ((kind, (good, fair)),) = criterion.items()

    def verdict_at(value: float) -> str:
        if kind == "at_least":
            return REPRODUCED if value >= good else CLOSE if value >= fair else DIFFERS
        if kind == "within":
            value = abs(value - paper)
        elif kind == "factor":
            value = max(value / paper, paper / value) if value > 0 else np.inf
        return REPRODUCED if value <= good else CLOSE if value <= fair else DIFFERS

    low, high = ours - 2 * uncertainty, ours + 2 * uncertainty
    possible = {verdict_at(value) for value in (low, high, paper) if low <= value <= high}
    verdict = INCONCLUSIVE if {REPRODUCED, DIFFERS} <= possible else verdict_at(ours)
    return verdict, f"{_WORDS.get(kind, kind.replace('_', ' '))} {good:g} (close: {fair:g})"


def claim_verdicts(claims: Mapping[str, Sequence[str]], card: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim that has evidence in `card`. Its verdict is the worst among that."""
    rows = []
    for name, (statement, where, kind, shown_in) in claims.items():
        evidence = card[card["evidence_for"] == name]
        counts = {verdict: (evidence["verdict"] == verdict).sum() for verdict in VERDICTS}
        if len(evidence):
            worst = max(evidence["verdict"], key=VERDICTS.index)
            numbers = " ".join(str(index + 1) for index in evidence.index)
            rows.append((name, statement, where, kind, worst, *counts.values(), numbers, shown_in))
    columns = ["claim", "statement", "where", "kind", "verdict", *VERDICTS]
    return pd.DataFrame(rows, columns=[*columns, "scorecard_rows", "shown_in"])


def tally(counts: Mapping[str, int]) -> str:
    """For example "3 reproduced, 2 differ"."""
    parts = [
        f"{count} {'differ' if name == DIFFERS and count > 1 else name}"
        for name in VERDICTS
        if (count := counts.get(name))
    ]
    return ", ".join(parts) or "none"


def readable(claims: pd.DataFrame) -> pd.DataFrame:
    shown = claims[["statement", "where", "kind", "verdict"]]
    return shown.assign(measurements=[tally(row) for row in claims.to_dict("records")])
