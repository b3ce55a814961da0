"""Threads over compiled loops, with results that do not depend on their number."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba

from pairlearn.runtime.progress import with_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def thread_map(
    work: Callable[[Item], Result], items: Sequence[Item], label: str | None = None
) -> Iterator[Result]:
    """`work` on each item, in order, on as many threads as numba is allowed.

    Only a few results wait at a time, so summing them takes flat memory. Inside another
    `thread_map` the work stays on the calling thread.
    """
    nested = getattr(_worker, "busy", False)
    threads = 1 if nested else min(numba.get_num_threads(), len(items))
    results = map(work, items) if threads <= 1 else _in_order(work, items, threads)
    return with_progress(results, label, len(items)) if label else results


def _in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "busy", True))
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
