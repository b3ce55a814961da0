"""Progress bars, for the command only."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_progress_shown: ContextVar[bool] = ContextVar("progress_shown", default=False)


def with_progress(items: Iterable[Item], label: str, count: int | None) -> Iterator[Item]:
    if not _progress_shown.get():
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, label, count, leave=False, delay=1, disable=None))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Draw a bar on the terminal for labelled work that lasts over a second."""
    token = _progress_shown.set(True)
    try:
        yield
    finally:
        _progress_shown.reset(token)
