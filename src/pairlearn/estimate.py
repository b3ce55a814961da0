"""The estimate as its user sees it: what a fit found, and what can be made from that."""

from typing import TYPE_CHECKING

from pairlearn.inference import storage
from pairlearn.inference.result import Result
from pairlearn.runtime.atomic import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Estimate(Result):
    """The model that `fit` learned. Call it with distances for φ, which is zero past `cutoff`.

    With several types, say which kernel: `on` is the type that is moved, `by` the neighbour's.
    """

    def table(self, term: str = "pair") -> "pd.DataFrame":
        """A term as the command writes it."""
        from pairlearn.report.tables import table_of

        return table_of(self, term)

    def plot(self) -> "Figure":
        """The force and the potential."""
        from pairlearn.report.figures import plot_estimate

        return plot_estimate(self, [])

    def report(self, folder: PathLike, source: str = "the data") -> None:
        """Write the folder that `pairlearn fit` does. `source` names the data in its title."""
        from pairlearn.report.page import write_results

        write_results(self, source, folder)

    def save(self, path: PathLike) -> None:
        """Write an NPZ file for `pairlearn.load`."""
        storage.save(self, path)

    def __repr__(self) -> str:
        codes = ", ".join(warning.code for warning in self.warnings) or "none"
        return (
            f"<Estimate: {' + '.join(self.terms)}, sigma {self.sigma:.4g}, "
            f"cutoff {self.cutoff:.4g}, warnings: {codes}>"
        )


def load(path: PathLike) -> Estimate:
    """Open an estimate that `Estimate.save` or `pairlearn fit` wrote."""
    return Estimate(**vars(storage.read_result(path)))
