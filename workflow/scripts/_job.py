"""What every script does first."""

import atexit
import resource
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits


def start(snakemake):
    """Send messages to the job's log, keep to its threads, and note what it cost."""
    sys.stdout = sys.stderr = Path(snakemake.log[0]).open("w", buffering=1)  # noqa: SIM115
    # The threads go to compiled loops. BLAS sees only small matrices.
    threadpool_limits(1, user_api="blas")
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(snakemake.threads, numba.config.NUMBA_NUM_THREADS))
    atexit.register(_note_cost, time.perf_counter())


def _note_cost(began):
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    wall, cpu = time.perf_counter() - began, time.process_time()
    print(f"{wall:.1f} s, {cpu:.1f} s of CPU, {megabytes:.0f} MB")
