"""The package's files that a script imports, so that editing one reruns just its users."""

import functools
import os
import re
from pathlib import Path

from snakemake.io import local

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "src"
PAGES = SOURCE / "pairlearn" / "report"  # the templates of the pages, which any module may use
# Patterns are used because parsing every module would take a third of Snakemake's start.
_IMPORT = re.compile(r"^ *from (pairlearn[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_RESOURCE = re.compile(r"([\w./-]+\.(?:mplstyle|jinja))[\"']")


@functools.cache
def imported_by(script):
    """Directly or not. `local` keeps an importing workflow's `prefix` off these paths."""
    found, waiting = set(), [ROOT / "workflow" / "scripts" / f"{script}.py"]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += [path for path in new if path.suffix in (".py", ".jinja")]
    return [local(os.path.relpath(path)) for path in sorted(found)]


@functools.cache
def _imports(path):
    """The modules that a file imports, and the styles and templates that it names."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".jinja":
        names = re.findall(r'{%-? include "(.+?)"', text)
        return frozenset(filter(Path.is_file, (path.parent / name for name in names)))
    candidates = set()
    for module, names in _IMPORT.findall(text):
        folder = SOURCE / module.replace(".", "/")
        candidates |= {folder.with_suffix(".py"), folder / "__init__.py"}
        if folder.is_dir():
            candidates |= {folder / f"{name}.py" for name in re.findall(r"\w+", names)}
    for name in _RESOURCE.findall(text):
        candidates |= {path.parent / name, PAGES / name}
    return frozenset(filter(Path.is_file, candidates))
