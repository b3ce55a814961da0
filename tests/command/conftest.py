import pytest
import twins
from fits import command

from pairlearn.readers.writing import write_trajectories


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """The folder of a fit to `twins.fluid`."""
    folder = tmp_path_factory.mktemp("fit")
    write_trajectories(folder / "fluid.csv", twins.fluid(4000) % 6, 0.01)
    assert command("fit", folder / "fluid.csv", "--box", 6, "--out", folder / "out") == 0
    return folder / "out"
