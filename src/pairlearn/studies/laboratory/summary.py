"""The laboratory's table and figure."""

from collections import Counter

import numpy as np
import pandas as pd

from pairlearn.report.style import Paths, drawing, legend_below

_MEASURES = [
    f"{what}_{how}" for what in ("force", "potential", "alignment") for how in ("error", "coverage")
]


def summary(trials: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Means over the seeds, with the worst seed's errors, and how often each thing happened."""
    rows = []
    for (case, force), own in trials.groupby(["case", "force"], sort=False):
        warned = Counter(code for codes in own["warnings"].fillna("") for code in codes.split())
        rows.append(
            {"case": case, "force": force, "seeds": len(own)}
            | {"right_order": int((own["order"] == own["true_order"]).sum())}
            | own.reindex(columns=_MEASURES).mean().to_dict()
            | {f"worst_{k}": own.get(k, pd.Series()).max() for k in _MEASURES[:4:2]}
            | {
                "sigma": own["sigma"].mean(),
                "with_field": int(own["terms"].str.contains("field").sum()),
            }
            | {"warned": int((own["warnings"].fillna("") != "").sum())}
            | {"warnings": ", ".join(f"{code} {count}" for code, count in warned.most_common())}
        )
    numbers = pd.DataFrame(rows)
    shown = numbers.drop(columns=["seeds", "warned"]).assign(
        force=numbers["force"].map({True: "yes", False: "none"})
    )
    for name in shown.columns[shown.columns.str.contains("coverage|force_error|alignment_error")]:
        shown[name] = shown[name].map("{:.1%}".format, na_action="ignore")
    for name in ("potential_error", "worst_potential_error"):
        shown[name] = shown[name].map("{:.2f} kT".format, na_action="ignore")
    return numbers, shown.rename(columns=lambda name: name.replace("sigma", "σ").replace("_", " "))


def plot_laboratory(trials: pd.DataFrame, paths: Paths) -> None:
    """A dot for each seed, and a bar for their mean."""
    trials = trials.assign(warned=(trials["warnings"].fillna("") != "").astype(float))
    trials = trials.reindex(columns=["case", "force", "warned", *_MEASURES])
    cases = list(trials["case"].unique())
    panels = {
        "force_error": ("force:\nerror (%)", 100, (0, 6)),
        "potential_error": ("potential:\nerror ($kT$)", 1, (0, 0.3)),
        "force_coverage": ("force:\ncoverage (%)", 100, (90, 99)),
        "potential_coverage": ("potential:\ncoverage (%)", 100, (90, 99)),
        "warned": ("fits with a\nwarning (%)", 100, None),
    }
    with drawing(paths, 1.0 + 0.23 * len(cases), 8.5) as figure:
        grid = figure.subplots(1, len(panels), sharey=True)
        for axes, (column, (title, factor, goal)) in zip(grid, panels.items(), strict=True):
            if goal:
                axes.axvspan(*goal, color="0.9", lw=0, label="the goal")
            for k, (force, label) in enumerate(((True, "with the force"), (False, "with none"))):
                own = trials[trials["force"] == force].dropna(subset=column)
                y, x = (
                    own["case"].map(cases.index).astype(float) + 0.4 * k - 0.2,
                    factor * own[column],
                )
                if column != "warned":
                    axes.plot(x, y, ".", color=f"C{k}", alpha=0.35, markersize=2.5, mew=0)
                means = x.groupby(y).mean()
                axes.plot(
                    means, means.index, "|", color=f"C{k}", markersize=6, mew=1.5, label=label
                )
            axes.set_xlabel(title)
            if goal and column.endswith("error"):  # linear up to the goal, to keep outliers in
                axes.set_xscale("symlog", linthresh=goal[1], linscale=2)
                ticks = goal[1] * np.array([0, 0.5, 1, 10])
                axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
                axes.set_xlim(left=-0.05 * goal[1])
            axes.set_yticks(np.arange(len(cases) - 1) + 0.5, minor=True)
            axes.grid(axis="y", which="minor", color="0.85", linewidth=0.4)
            axes.tick_params(axis="y", which="both", length=0)
        grid[0].set_yticks(range(len(cases)), cases)
        grid[0].set_ylim(len(cases) - 0.5, -0.5)
        legend_below(figure, grid[0])
