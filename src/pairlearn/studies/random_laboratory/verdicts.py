"""Whether the fits that are doubted are the wrong ones."""

import pandas as pd

from pairlearn.studies.random_laboratory.departures import DEPARTURES
from pairlearn.studies.tables import Tables

_POTENTIAL, _FORCE = 0.1, 0.1  # by which a wrong answer's band misses: in kT, and of the force


def is_wrong(fits: pd.DataFrame) -> pd.Series:
    """Whether each fit has the wrong order, or a band that clearly misses the truth."""
    misses = fits.reindex(columns=["potential_miss", "force_miss"])
    return (misses > [_POTENTIAL, _FORCE]).any(axis=1) | ~fits["right_order"]


def verdicts(trials: pd.DataFrame) -> Tables:
    """A row for the worlds inside the model, one for each departure, and the sums."""
    fits = trials[trials["fit"] == "default"]
    wrong = is_wrong(fits)
    codes = fits["failed"].fillna("").str.split()  # a warning lists each cause that failed
    doubted = codes.str.len() > 0
    named = [
        name in DEPARTURES and not set(own).isdisjoint(DEPARTURES[name].codes)
        for name, own in zip(fits["departure"], codes, strict=True)
    ]
    has_false_term = fits["false_terms"].fillna("").str.len() > 0
    counts = pd.DataFrame(
        {
            "right": ~wrong,
            "right_doubted": ~wrong & doubted,
            "wrong": wrong,
            "wrong_doubted": wrong & doubted,
            "cause_named": wrong & pd.Series(named, fits.index),
            "false_term": has_false_term,
            "false_term_doubted": has_false_term & doubted,
        }
    )
    each = counts.groupby(fits["departure"]).sum().reindex(["none", *DEPARTURES], fill_value=0)
    each.loc["all outside the model"] = each.iloc[1:].sum()
    each.loc["all"] = counts.sum()
    numbers = each.rename({"none": "inside the model"}).rename_axis("worlds").reset_index()
    names = ["worlds", "right", "of those, doubted", "wrong", "of those, doubted ", "for its cause"]
    names += ["with a false term", "of those, doubted  "]
    return numbers, numbers.set_axis(names, axis=1)
