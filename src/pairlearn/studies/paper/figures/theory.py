"""Figures for the measurements of the theory. Each has a row or a column for each system."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pairlearn.report.style import (
    MARKERS,
    Paths,
    drawing,
    guide,
    legend_below,
    log_axes,
    means,
    slope_text,
)

Titles = Mapping[str, str]


def plot_coercivity(table: pd.DataFrame, titles: Titles, paths: Paths) -> None:
    names = {"intervals": "intervals $n$", "sigma": r"noise $\sigma$", "N": "particles $N$"}
    with drawing(paths, 4.6) as figure:
        grid = figure.subplots(2, 3, sharex="col", sharey="row")
        for (upper, lower), (varied, name) in zip(grid.T, names.items(), strict=True):
            rows = table[table["varied"] == varied]
            for k, (system, own) in enumerate(rows.groupby("system", sort=False)):
                means(upper, own, varied, "c", k, label=titles[system])
                means(lower, own, varied, "c_paper", k)
            particles = rows.groupby(varied)["N"].first()
            upper.plot(
                (particles - 1) / particles**2, "k:", label="uncorrelated pulls: $(N-1)/N^2$"
            )
            log_axes(upper, "", "")
            log_axes(lower, name, "")
        grid[0, 0].set_ylabel(r"$c$, without $1/(2\sigma^2)$")
        grid[1, 0].set_ylabel(r"the paper's $c_\mathcal{H} = c/(2\sigma^2)$")
        legend_below(figure, grid[0, 0])


def plot_error_split(table: pd.DataFrame, titles: Titles, paths: Paths) -> None:
    cases = table.groupby(["system", "sigma"], sort=False)
    panels = {"gap": ("delta_t", r"gap $\Delta t$"), "intervals": ("intervals", "intervals $n$")}
    with drawing(paths, 4.4) as figure:
        grid = figure.subplots(2, len(cases), squeeze=False)
        for column, ((system, sigma), case) in zip(grid.T, cases, strict=True):
            for axes, (varied, (x, name)) in zip(column, panels.items(), strict=True):
                rows = case[case["varied"] == varied]
                for k, part in enumerate(("approximation", "discretisation", "sampling")):
                    means(axes, rows, x, part, k, label=part)
                means(axes, rows, x, "total", color="k", marker="", label="total")
                log_axes(axes, name, "error" if axes in grid[:, 0] else "")
                fixed = (
                    f"$n$ = {rows['intervals'].iloc[0]}"
                    if varied == "gap"
                    else f"$\\Delta t$ = {rows['delta_t'].iloc[0]:g}"
                )
                lead = f"{titles[system]}\n" if varied == "gap" else ""
                axes.set_title(f"{lead}$\\sigma$ = {sigma:g}, {fixed}")
        legend_below(figure, grid[0, 0])


def plot_prediction_bound(table: pd.DataFrame, titles: Titles, paths: Paths) -> None:
    systems = table[(table["starts"] == "new") & (table["from"] == 0)].groupby("system", sort=False)
    with drawing(paths, 3.7) as figure:
        for axes, (system, own) in zip(
            figure.subplots(1, len(systems), squeeze=False)[0], systems, strict=True
        ):
            for k, ((sigma, size), rows) in enumerate(own.groupby(["sigma", "M"])):
                label = f"$\\sigma$ = {sigma:g}, $M$ = {size}"
                marker = MARKERS[k % len(MARKERS)]
                axes.plot(rows["kernel_error"], np.sqrt(rows["mean_square"]), marker, label=label)
            start = np.sqrt(2) * own["to"].iloc[0] * own["kernel_error"].min()
            guide(axes, own["kernel_error"], start, 1, "the bound, less its exponential")
            log_axes(
                axes,
                "error of the smoothed kernel",
                r"$\sup_{t \leq T}\ (E\|\hat X_t - X_t\|^2/N)^{1/2}$",
            )
            exponent = own["log10_bound_factor"].min() / 2
            axes.set_title(
                f"{titles[system]}\nthe bound: $10^{{{exponent:.0f}}}$ × the kernel's error"
            )
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)


def plot_dimensions(
    table: pd.DataFrame, slopes: pd.DataFrame, titles: Titles, paths: Paths
) -> None:
    systems = table.groupby("system", sort=False)
    with drawing(paths, 4.0) as figure:
        for axes, (system, own) in zip(
            figure.subplots(1, len(systems), squeeze=False)[0], systems, strict=True
        ):
            for k, law in enumerate(slopes[slopes["system"] == system].to_dict("records")):
                rows = own[(own["N"] == law["N"]) & (own["d"] == law["d"])]
                means(
                    axes,
                    rows,
                    "M",
                    series=k,
                    label=f"$N$ = {law['N']}, $d$ = {law['d']}: {slope_text(law)}",
                )
            log_axes(axes, "number of trajectories $M$")
            axes.set_title(f"{titles[system]}, $\\sigma$ = {own['sigma'].iloc[0]:g}")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))


def plot_autocorrelation(table: pd.DataFrame, titles: Titles, paths: Paths) -> None:
    systems = table.groupby("system", sort=False)
    with drawing(paths, 2.7 * len(systems)) as figure:
        grid = figure.subplots(len(systems), 3, squeeze=False)
        for (left, middle, right), (system, own) in zip(grid, systems, strict=True):
            for duration, rows in own.groupby("T"):
                left.plot(rows["lag"], rows["correlation"], label=f"$T$ = {duration:g}")
            left.set(xscale="log", xlabel="lag", ylabel="autocorrelation of a pair's distance")
            left.legend(loc="lower left")
            runs = own.drop_duplicates("T")
            middle.errorbar(runs["T"], runs["tau"], runs["tau_error"], marker="o", color="k")
            log_axes(middle, "length of the run $T$", r"autocorrelation time $\tau$")
            middle.set_title(f"{titles[system]}, $\\sigma$ = {own['sigma'].iloc[0]:g}")
            right.plot(runs["T"], runs["effective_size"], "ko-")
            right.set(
                xlabel="length of the run $T$", ylabel=r"effective samples in a run, $T/\tau$"
            )
            right.set_ylim(0, 1.2 * runs["effective_size"].max())
