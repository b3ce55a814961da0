"""Figure 1: how the estimator's error splits."""

from pairlearn.report.style import Paths, drawing

_NODES = {
    "truth": ((0.0, 1.0), r"$\phi$", "true kernel"),
    "projection": (
        (1.0, 1.0),
        r"$\hat\phi_{T,\infty,\mathcal{H}}$",
        "continuous paths,\ninfinitely many",
    ),
    "continuous": ((2.0, 1.0), r"$\hat\phi_{T,M,\mathcal{H}}$", "continuous paths,\n$M$ of them"),
    "limit": (
        (1.0, 0.0),
        r"$\hat\phi_{L,T,\infty,\mathcal{H}}$",
        "$L$ observations,\ninfinitely many paths",
    ),
    "estimate": ((2.0, 0.0), r"$\hat\phi_{L,T,M,\mathcal{H}}$", "$L$ observations,\n$M$ paths"),
}
_ARROWS = [
    ("projection", "truth", "approximation\nerror", r"$O(n^{-s})$", "C0"),
    ("continuous", "projection", "sampling\nerror", r"$O(\sqrt{n/M})$", "C2"),
    ("limit", "projection", "discretisation\nerror", r"$O(\Delta t^{1/2})$", "C1"),
    ("estimate", "limit", "sampling\nerror", r"$O(\sqrt{n/M})$", "C2"),
]


def plot_diagram(paths: Paths) -> None:
    with drawing(paths, 3.0) as figure:
        axes = figure.add_subplot(xlim=(-0.25, 2.3), ylim=(-0.45, 1.45))
        axes.set_axis_off()
        box = {"boxstyle": "round,pad=0.45", "facecolor": "0.95", "edgecolor": "0.4"}
        for (x, y), symbol, meaning in _NODES.values():
            axes.text(x, y, symbol, fontsize=12, ha="center", va="center", bbox=box)
            axes.text(
                x, y + (0.2 if y else -0.2), meaning, ha="center", va="bottom" if y else "top"
            )
        for tail, head, name, order, colour in _ARROWS:
            start, end = _NODES[tail][0], _NODES[head][0]
            x, y, upright = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2, start[0] == end[0]
            margin = 19 if upright else 36
            arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": margin, "shrinkB": margin}
            axes.annotate("", end, start, arrowprops=arrow)
            if upright:
                axes.text(x - 0.04, y, name, color=colour, ha="right", va="center")
                axes.text(x + 0.04, y, order, va="center")
            else:
                axes.text(x, y + 0.04, name, color=colour, ha="center", va="bottom")
                axes.text(x, y - 0.05, order, ha="center", va="top")
