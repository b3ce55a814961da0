"""Summaries of the comparisons with the paper's estimator and with the peer."""

import pandas as pd

from pairlearn.studies.tables import Tables


def _both(table: pd.DataFrame) -> Tables:
    numbers = table.reset_index()
    return numbers, numbers.rename(
        columns=lambda name: name.replace("sigma", "σ").replace("_", " ")
    )


def shares(trials: pd.DataFrame) -> Tables:
    """Mean errors over the trials, and ours over the paper's: raw, and in its better form."""
    table = trials.groupby(["system", "sigma", "M", "gap", "noise"], sort=False).agg(
        paper=("paper", "mean"),
        ours=("ours", "mean"),
        coverage=("coverage", "mean"),
        usual_scheme=("scheme", lambda schemes: schemes.mode().iloc[0]),
        smoothed=("smoothed", "mean"),
    )
    table.insert(2, "share", table["ours"] / table["paper"])
    table["share_of_better"] = table["ours"] / table[["paper", "smoothed"]].min(axis=1)
    return _both(table)


def coverages(trials: pd.DataFrame) -> Tables:
    cases = trials.rename(columns={"varied": "data"})
    table = cases.groupby(["system", "sigma", "data", "M", "scheme"], sort=False).agg(
        coverage=("coverage", "mean"),
        standard_error=("coverage", "sem"),
        half_width=("half_width", "median"),
    )
    return _both(table)


def against_peer(trials: pd.DataFrame) -> Tables:
    """The peer's best setting, chosen with the truth in hand, beside ours."""
    keys = ["system", "sigma", "M", "gap"]
    means = trials.pivot_table("error", keys, "estimator", sort=False)
    ours = means.pop("ours")
    best = {"ours": ours, "peer": means.min(axis=1), "share": ours / means.min(axis=1)}
    return _both(pd.DataFrame(best | {"best_setting": means.idxmin(axis=1)}))
