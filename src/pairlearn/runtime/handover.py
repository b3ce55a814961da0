"""What one job of a run hands to the next. These files are no format, and end with the run."""

import pickle
from pathlib import Path
from typing import Any

from pairlearn.runtime.atomic import PathLike, replacing


def hand_over(value: object, path: PathLike) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(pickle.dumps(value))


def take_over(path: PathLike) -> Any:
    """Only for a file that this run wrote: a pickle can hold code."""
    return pickle.loads(Path(path).read_bytes())
