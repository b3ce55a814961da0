"""Columns that mark a row as lost, invisible or made up."""

import re

import numpy as np

from pairlearn.readers.shared.sightings import Labels

_BAD = (
    "(is|was)?(lost|missing|ignored?|invisible|interp(olated)?|imputed|invalid|excluded?"
    "|gapfilled|(.*marked)?outlier|not(found|visible|detected|tracked))"
)
_GOOD = "(is|was)?(visible|visibility|valid|detected|found|tracked|seen)"
_STATE = "(track|tracking|point|fix)?(status|state|flag)"
_VOUCHED = "manually(marked)?valid"  # which overrules every other flag
FLAG = f"{_BAD}|{_GOOD}|{_STATE}|{_VOUCHED}"
_WORDS = {"true": 1, "t": 1, "yes": 1, "y": 1, "wahr": 1, "vrai": 1}
_WORDS |= {"false": 0, "f": 0, "no": 0, "n": 0, "falsch": 0, "faux": 0}


def marked(labels: Labels, name: str, chosen: bool = False) -> np.ndarray:
    """The rows that a column with this stem rules out. One that the user chose need not say why."""
    values = np.array([_truth(text) for text in labels.names])
    if re.fullmatch(_GOOD, name):
        bad = values == 0
    elif (chosen or re.fullmatch(_BAD, name)) and not (values[np.isfinite(values)] % 1).any():
        bad = values > 0
    else:
        bad = np.zeros(len(values), bool)
    says = [bool(re.fullmatch(_BAD, re.sub(r"[\W_]", "", text.lower()))) for text in labels.names]
    return (bad | says)[labels.codes]


def vouched_for(labels: Labels, name: str) -> np.ndarray:
    """The rows that a column with this stem keeps, whatever the other flags say."""
    if not re.fullmatch(_VOUCHED, name):
        return np.zeros(len(labels.codes), bool)
    return np.array([_truth(text) > 0 for text in labels.names])[labels.codes]


def _truth(text: str) -> float:
    try:
        return float(_WORDS.get(text.lower(), text.replace(",", ".")))
    except ValueError:
        return np.nan
