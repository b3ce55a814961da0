"""Tables on disk: CSV for programs, Markdown and LaTeX for readers."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from pairlearn.runtime.atomic import PathLike, write_text

_LATEX = {
    **{character: "\\" + character for character in "&%#_"},
    **{"^": r"\^{}", "<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "·": r"$\cdot$"},
    **{"±": r"$\pm$", "σ": r"$\sigma$", "ρ": r"$\rho$", "τ": r"$\tau$", "ε": r"$\varepsilon$"},
    **{"Δ": r"$\Delta$", "μ": r"$\mu$", "φ": r"$\phi$", "×": r"$\times$", "²": "$^2$"},
}
Paths = PathLike | Iterable[PathLike]
Tables = tuple[pd.DataFrame, pd.DataFrame]  # the numbers, and their form for a reader


def _each(paths: Any) -> list[str]:
    return [str(paths)] if isinstance(paths, str | os.PathLike) else list(map(str, paths))


def read_tables(paths: Paths) -> pd.DataFrame:
    """One CSV file, or several with the same columns."""
    return pd.concat(map(pd.read_csv, _each(paths)), ignore_index=True)


def join_tables(paths: Paths, joined: PathLike) -> None:
    """CSV files with the same columns as one, digit for digit."""
    first, *others = (Path(path).read_text(encoding="utf-8") for path in _each(paths))
    write_text(joined, first + "".join(text.partition("\n")[2] for text in others))


def write_result(result: pd.DataFrame | Tables | str, paths: Paths) -> None:
    """A text as it is. A table in the format of each path: .csv, .md or .tex."""
    for path in _each(paths):
        write_text(path, result if isinstance(result, str) else _formatted(result, path))


def _formatted(table: pd.DataFrame | Tables, path: str) -> str:
    numbers, shown = table if isinstance(table, tuple) else (table, table)
    if path.endswith(".csv"):
        return numbers.to_csv(index=False, lineterminator="\n")
    return markdown(shown) if path.endswith(".md") else _latex(shown)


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


def so_many_of(happened: pd.Series) -> str:
    """In how many of some trials something `happened`, in words such as "3 of 16"."""
    return f"{int(happened.sum())} of {len(happened)}"
