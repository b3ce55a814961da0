import numba
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests run side by side already."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def threads():
    """Sets numba's number of threads for one test."""
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("needs two cores")
    before = numba.get_num_threads()
    yield numba.set_num_threads
    numba.set_num_threads(before)
