"""The package's files that a module imports, so that editing one reruns just its users."""

import ast
import functools
import os
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
PACKAGE = SOURCE / "pairlearn"


@functools.cache
def modules_of(name):
    """The file of `pairlearn.<name>` first. Then what it imports, and what writes the results."""
    module = PACKAGE / f"{name.replace('.', '/')}.py"
    found = {module, PACKAGE / "studies" / "tables.py"}
    waiting = list(found)
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += [path for path in new if path.suffix == ".py"]
    return [os.path.relpath(path) for path in (module, *sorted(found - {module}))]


@functools.cache
def _imports(path):
    """The modules that a file imports, and the styles and templates beside it that it names."""
    candidates = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pairlearn"):
            module = SOURCE / node.module.replace(".", "/")
            candidates |= {
                module.with_suffix(".py"),
                module / "__init__.py",
                *(module / f"{n.name}.py" for n in node.names),
            }
        elif isinstance(node, ast.Constant) and str(node.value).endswith((".mplstyle", ".jinja")):
            candidates.add(path.parent / node.value)
    return frozenset(filter(Path.is_file, candidates))
