"""Passages of the README and the docs that are written from the published tables.

A passage lies between two comments, the first of which names its Jinja template. A template reads
tables with `table`, and rounds with the filters of `environment`.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from pairlearn.studies.paper.verdicts import readable, tally
from pairlearn.studies.tables import markdown, read_tables

UNPUBLISHED = "Not yet published"
_PASSAGE = re.compile(r"(<!-- Written from (\S+) -->\n).*?(<!-- End -->)", re.DOTALL)


class Unpublished(LookupError):
    """The study has not been published in the form that a passage needs."""


def requoted(root: Path, reference: Path) -> dict[Path, str]:
    """Each document under `root` that holds a passage, as it should read."""
    templates = environment(root, reference)

    def passage(found: re.Match[str]) -> str:
        try:
            text = templates.get_template(found[2]).render().strip()
        except Unpublished as missing:
            text = f"*{UNPUBLISHED}: `{missing}`.*"
        return f"{found[1]}\n{text}\n\n{found[3]}"

    documents = [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]
    texts = {path: path.read_text(encoding="utf-8") for path in documents}
    return {path: _PASSAGE.sub(passage, t) for path, t in texts.items() if _PASSAGE.search(t)}


def environment(folder: Path, reference: Path) -> jinja2.Environment:
    def table(pattern: str, *columns: str) -> pd.DataFrame:
        """The published tables that match "data/*/rates", say. They must have these columns."""
        paths = sorted(reference.glob(f"{pattern}.csv"))
        if paths and set(columns) <= set(rows := read_tables(paths)):
            return rows
        raise Unpublished(pattern)

    def text(name: str) -> str:
        if not (reference / name).exists():
            raise Unpublished(name)
        return (reference / name).read_text(encoding="utf-8").strip()

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"table": table, "text": text, "slope": slope}
    templates.filters |= {f.__name__: f for f in (about, between, geometric_mean)}
    templates.filters |= {f.__name__: f for f in (markdown, readable, tally)}
    return templates


def about(value: Any, digits: int = 2) -> str:
    """One number, or a selection that holds one, to so many significant digits."""
    (number,) = _finite(value)
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    decimals = max(digits - 1 - int(exponent), 0)
    return f"{float(f'{mantissa}e{exponent}'):.{decimals}f}".replace("-", "−")


def between(values: Iterable[float], digits: int = 2) -> str:
    """The least and the greatest, as in "0.31 to 0.39"."""
    numbers = _finite(values)
    return " to ".join(dict.fromkeys(about(end, digits) for end in (min(numbers), max(numbers))))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(_finite(values)).mean()))


def slope(rows: pd.DataFrame, x: str, y: str) -> float:
    """Of log mean(y) against log x."""
    means = rows.groupby(x)[y].mean()
    return float(np.polyfit(np.log(means.index.to_numpy(float)), np.log(means), 1)[0])


def _finite(values: Any) -> np.ndarray:
    numbers = np.ravel(np.asarray(values, dtype=float))
    if not (numbers.size and np.isfinite(numbers).all()):
        raise ValueError(f"a passage quotes no number, or one that is not finite: {numbers}")
    return numbers
