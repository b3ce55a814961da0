"""Each claim of the paper beside our measurement, with a computed verdict."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pairlearn.studies.paper.tables import pooled_predictions
from pairlearn.studies.rates import power_law, power_laws
from pairlearn.studies.tables import markdown

Settings = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]
VERDICTS = ("reproduced", "close", "differs")


class Claim(NamedTuple):
    claim: str
    source: str
    paper: float
    ours: float
    uncertainty: float  # one standard error, over trials
    criterion: str  # its name among the criteria


def score(paper: Settings, **results: pd.DataFrame) -> dict[str, Any]:
    card = scorecard(paper, results)
    return {"table": card, "page": f"# Scorecard\n\n{totals(card)}\n\n{markdown(card)}"}


def scorecard(paper: Settings, results: Tables) -> pd.DataFrame:
    """`paper` holds the paper's numbers and the criteria. A case that was not run has no row."""
    rows = []
    for name, stated in paper["systems"].items():
        own = {key: table[table["system"] == name] for key, table in results.items()}
        if own["rates"].empty:
            continue
        for claims in (_rates, _predictions, _discretisation, _theory):
            for claim in claims(stated, own):
                verdict, wording = judge(
                    claim.ours, claim.paper, paper["criteria"][claim.criterion]
                )
                titled = claim._replace(
                    claim=f"{stated['short']}: {claim.claim}", criterion=wording
                )
                rows.append(titled._asdict() | {"verdict": verdict})
    return pd.DataFrame(rows, columns=[*Claim._fields, "verdict"])


def judge(ours: float, paper: float, criterion: Settings) -> tuple[str, str]:
    """The verdict, and the criterion in words."""
    ((kind, (good, fair)),) = criterion.items()
    if kind == "within":
        distance, wording = abs(ours - paper), "within"
    elif kind == "factor":
        distance = max(ours / paper, paper / ours) if ours > 0 else np.inf
        wording = "within a factor"
    else:
        distance, wording = ours, "at most"
    verdict = VERDICTS[0 if distance <= good else 1 if distance <= fair else 2]
    return verdict, f"{wording} {good:g} (close: {fair:g})"


def totals(card: pd.DataFrame) -> str:
    counts = ", ".join(f"{(card['verdict'] == verdict).sum()} {verdict}" for verdict in VERDICTS)
    return f"{len(card)} claims: {counts}."


def _rates(stated: Settings, results: Tables) -> Iterator[Claim]:
    slopes, source = results["rates"], stated["sources"]["rates"]
    for against, sigma, rate in stated["rates"]:
        rows = slopes[slopes["against"] == against]
        for row in (rows if sigma is None else rows[rows["sigma"] == sigma]).to_dict("records"):
            name = f"rate in {against}, σ = {row['sigma']:g}"
            yield Claim(name, source, rate, -row["slope"], row["uncertainty"], "rate")


def _predictions(stated: Settings, results: Tables) -> Iterator[Claim]:
    trials, source = results["predictions"], stated["sources"]["predictions"]
    theirs = pd.DataFrame(stated["predictions"], columns=["M", "sigma", "starts", "early", "late"])
    pooled = pooled_predictions(trials)
    for row in pooled.merge(theirs).to_dict("records"):
        case = f"M = {row['M']}, σ = {row['sigma']:g}, {row['starts']} starts"
        name = f"prediction error on [{row['from']:g}, {row['to']:g}], {case}"
        value = row["early" if row["from"] == 0 else "late"]
        yield Claim(name, source, value, row["mean"], row["standard_error"], "table_entry")
    logs = trials.assign(log=np.log(trials["mean"]))
    wide = logs.pivot_table("log", ["trial", "M", "sigma", "from"], "starts")
    each = np.exp((wide["new"] - wide["training"]).groupby("trial").mean())
    name = "error from new starts over that from training starts"
    yield Claim(name, source, 1.0, each.mean(), each.sem(), "new_starts")
    room = (
        np.log10(trials["mean_square"] / trials["kernel_error"] ** 2) - trials["log10_bound_factor"]
    )
    name = "log10 of the mean square prediction error over its bound, at worst"
    yield Claim(name, "Proposition 2.1", 0.0, room.max(), room.std(), "bound")


def _discretisation(stated: Settings, results: Tables) -> Iterator[Claim]:
    slopes, source = results["orders"], stated["sources"]["gaps"]
    for row in slopes[slopes["against"] == "delta_t"].to_dict("records"):
        name = f"order in Δt, σ = {row['sigma']:g}"
        yield Claim(name, source, stated["order_in_gap"], row["slope"], row["uncertainty"], "order")
    in_sigma = slopes[slopes["against"] == "sigma"].sort_values("gap")
    for row in in_sigma.iloc[[0, -1]].to_dict("records"):
        name = f"order in σ, gap {row['gap']:g}"
        yield Claim(
            name, source, stated["order_in_sigma"], row["slope"], row["uncertainty"], "linear"
        )
    coarse = slopes[slopes["against"] == "M"].sort_values("gap").iloc[-1]
    rates = results["rates"]
    for row in rates[(rates["against"] == "M") & (rates["sigma"] == coarse["sigma"])].to_dict(
        "records"
    ):
        name = f"curves flatten: rate in M at gap {coarse['gap']:g} over that at gap 1"
        share, error = coarse["slope"] / row["slope"], coarse["uncertainty"] / abs(row["slope"])
        yield Claim(name, source, 0.0, share, error, "flattening")


def _theory(stated: Settings, results: Tables) -> Iterator[Claim]:
    source = stated["sources"]["section"]
    longest = results["autocorrelation"].sort_values("T").iloc[-1]
    name = f"autocorrelation time, from runs of length {longest['T']:g}"
    yield Claim(name, source, stated["tau"], longest["tau"], longest["tau_error"], "tau")
    by_noise = results["coercivity"].query("varied == 'sigma'")
    for column, how in (("c_paper", "with"), ("c", "without")):
        law = power_law(by_noise, "sigma", column)
        name = f"coercivity falls as σ grows: its order in σ, {how} the factor 1/(2σ²)"
        yield Claim(name, source, 0.0, law.slope, law.uncertainty, "falls")
    rates = power_laws(results["dimensions"], "M", ["N", "d"]).sort_values("slope")
    spread, error = np.ptp(rates["slope"]), np.hypot(*rates["uncertainty"].iloc[[0, -1]])
    name = "range of the rate in M over N and d"
    yield Claim(name, "Theorem 3.2", 0.0, spread, error, "dimension")
