"""The estimate as its user sees it: what a fit found, and what can be made from that."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pairlearn.inference import storage
from pairlearn.inference.result import Result
from pairlearn.laws.formulas import checked
from pairlearn.outputs.guard import guarded
from pairlearn.outputs.kinds import ESTIMATE
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from pairlearn.report.contents import Contents


class Estimate(Result):
    """The model that `fit` learned. Call it with distances for φ, which is zero past `cutoff`.

    One neighbour at the distance r gives a particle the drift φ(r) r / N, towards itself. With
    several types, say which kernel: `on` is the type that is moved, `by` the neighbour's.

    Attributes
    ----------
    order
        1 if the terms add up to a velocity, 2 if to an acceleration.
    terms
        The names of those that were fitted, such as pair and field.
    sigma, sigma_by_type
        The strength of the noise. At order 1 the diffusion coefficient is σ²/2. It is NaN if
        snapshots were fitted without it; the tables then hold the potential, and φ is not known.
    localisation_noise
        The standard deviation of the error in a position; 0 if none was detected.
    cutoff, scheme
        As given, or as chosen from the data. The cutoff is the longest range of any term.
    types, particles, seen
        The names of the types; N, the mean number of particles in a frame, with any hidden ones;
        and the fraction of them that the fit took to be seen.
    checks, warnings
        Each check's `code`, `verdict` and `finding`; each failed one's `code` and `message`.
    notes
        What was decided on the way, in words.
    held_out
        What each term adds to the log-likelihood of frames that the fit did not see.
    swimming, swimming_by_type
        The `speed` and the persistence `time` of particles that swim at order 1, or None; and
        those of each type that swims.
    length_unit, time_unit, temperature
        None where they are not known.

    Examples
    --------
    >>> spring = pl.System(lambda r: 2.0, n_particles=5, dim=2, sigma=0.1, initial=pl.Normal(0, 1))
    >>> estimate = pl.fit(pl.simulate(spring, 400, duration=0.3, dt=0.01))
    >>> estimate.order, estimate.terms
    (1, ('pair',))
    >>> print(f"{estimate(1.0):.1f} {estimate.sigma:.1f}")
    2.0 0.1
    """

    @property
    def from_snapshots(self) -> bool:
        """Whether the fit used the positions alone, and not their links from frame to frame."""
        return self.scheme == "snapshots"

    def table(self, term: str = "pair") -> "pd.DataFrame":
        """A term as the command writes it. docs/reference.md explains the columns.

        Parameters
        ----------
        term
            One of `terms`; or "tracks", for each track's own noise, bad steps and sticking; or
            "replicates", for each one's strength and noise, if there were several; or
            "effects", for the evidence on which the finding rests; or
            "validation", for g(r), the mean squared displacement and other statistics of the data
            beside those of a simulation of the fit, if one was made.

        Examples
        --------
        >>> list(estimate.table("pair"))[:4]
        ['r', 'drift', 'lower', 'upper']
        """
        from pairlearn.report.replicates import replicate_table
        from pairlearn.report.tables import track_table
        from pairlearn.report.validation import validation_table

        if term == "tracks":
            return track_table(self)
        if term == "effects":
            with one_blas_thread():
                return self._contents().effect_table()
        if term == "replicates":
            return replicate_table(self)
        if term == "validation":
            return validation_table(self)
        return self._contents().written(self.part(term).term.name)

    def laws(self, law: str | Sequence[str] | None = None) -> "pd.DataFrame":
        """Laws fitted to the pair force, the best first, with a row for each parameter.

        Parameters
        ----------
        law
            A formula of your own for the drift, or several, to try beside the catalogue. Every
            name in it but r and the usual functions is a parameter.

        Examples
        --------
        >>> own = estimate.laws("k * r").query("law == 'k * r'").iloc[0]
        >>> print(own.parameter, f"{own.value:.1f}", own.fits)
        k 0.4 True
        """
        with one_blas_thread():
            return self._contents(checked(law)).law_table()

    def plot(self) -> "Figure":
        """Every term with its band, in one matplotlib Figure.

        Examples
        --------
        >>> estimate.plot().savefig("terms.pdf")
        """
        from pairlearn.report.figures import term_panels
        from pairlearn.report.panels import sheet_of

        with one_blas_thread():
            return sheet_of(term_panels(self._contents(), *self.terms))

    def report(self, folder: PathLike, source: str = "the data") -> None:
        """Write what `pairlearn fit` does: the tables, the figures and report.html.

        Parameters
        ----------
        folder
            It is made if need be. The files of an earlier fit in it are replaced. If any other
            file has a name that this fit needs, it raises InputError and changes nothing.
        source
            What the page's title calls the data.

        Examples
        --------
        >>> estimate.report("fit", source="five beads on springs")
        """
        from pairlearn.report.folder import write_folder

        with one_blas_thread():
            write_folder(self._contents(), folder, source)

    def save(self, path: PathLike) -> None:
        """Write the estimate for `pairlearn.load`. It holds up to some 30,000 rows of the tracks.

        Parameters
        ----------
        path
            An NPZ file. It replaces an earlier estimate, and raises InputError for any other file.

        Examples
        --------
        >>> estimate.save("kernel.npz")
        """
        with guarded(ESTIMATE, path) as scratch:
            storage.save(self, scratch)

    def __repr__(self) -> str:
        codes = ", ".join(warning.code for warning in self.warnings) or "none"
        cutoff = f", cutoff {self.cutoff:.4g}" if self.cutoff else ""
        return (
            f"<Estimate: order {self.order}, {' + '.join(self.terms)}, "
            f"sigma {self.sigma:.4g}{cutoff}, warnings: {codes}>"
        )

    def _repr_html_(self) -> str:
        from pairlearn.report.page import card_of

        with one_blas_thread():
            return card_of(self._contents())

    def _contents(self, formulas: Sequence[str] = ()) -> "Contents":
        from pairlearn.report.contents import Contents

        return Contents(self, formulas)


def load(path: PathLike) -> Estimate:
    """Open an estimate that `Estimate.save` or `pairlearn fit` wrote, with any earlier version.

    Parameters
    ----------
    path
        The NPZ file: kernel.npz in a fit's folder.

    Examples
    --------
    >>> estimate.save("kernel.npz")
    >>> print(pl.load("kernel.npz")(1.0) == estimate(1.0))
    True
    """
    return Estimate(**vars(storage.read_result(path)))
