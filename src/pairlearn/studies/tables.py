"""Tables on disk: CSV for programs, Markdown and LaTeX for readers."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pairlearn.runtime.atomic import PathLike, replacing, write_text

_LATEX = {
    **{character: "\\" + character for character in "&%#_"},
    **{"^": r"\^{}", "<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "·": r"$\cdot$"},
    **{"±": r"$\pm$", "σ": r"$\sigma$", "ρ": r"$\rho$", "τ": r"$\tau$", "ε": r"$\varepsilon$"},
    **{"Δ": r"$\Delta$", "μ": r"$\mu$", "φ": r"$\phi$", "×": r"$\times$", "²": "$^2$"},
}


def read_tables(paths: PathLike | Iterable[PathLike]) -> pd.DataFrame:
    """One CSV file, or several with the same columns."""
    each: Any = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    tables = [pd.read_csv(path) for path in each]
    return pd.concat(tables, ignore_index=True)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")


def write_formats(numbers: pd.DataFrame, shown: pd.DataFrame, paths: Iterable[PathLike]) -> None:
    """`numbers` to the .csv among `paths`, and its readable form `shown` to the .md and .tex."""
    for path in map(str, paths):
        if path.endswith(".csv"):
            write_csv(numbers, path)
        else:
            write_text(path, markdown(shown) if path.endswith(".md") else _latex(shown))


def _brief(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if 100 <= abs(cell) < 1e7 else f"{cell:.3g}"


def markdown(table: pd.DataFrame) -> str:
    text = table.map(_brief)
    rows = [list(text.columns), ["---"] * text.shape[1], *text.to_numpy().tolist()]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


def _latex(table: pd.DataFrame) -> str:
    text = table.map(_brief)

    def line(cells: Iterable[str]) -> str:
        escaped = " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in cells)
        # After a line break, LaTeX would take a leading bracket for an argument.
        return re.sub(r"^\[", "{}[", escaped) + r" \\"

    head = [
        r"\begin{tabular}{" + "l" * text.shape[1] + "}",
        r"\hline",
        line(text.columns),
        r"\hline",
    ]
    return "\n".join([*head, *map(line, text.to_numpy()), r"\hline", r"\end{tabular}", ""])
