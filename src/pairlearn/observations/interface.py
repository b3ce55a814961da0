"""What the pipeline of a fit asks of a kind of data.

Every kind of data gives linear equations A a = b for the coefficients a of the same terms, summed
by group, and can simulate a fitted model beside itself. Planning, solving, checking and reporting
are written once, against this interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import Finding
from pairlearn.checks.predictive import Simulation
from pairlearn.inference.kinds.sorting import Kinds
from pairlearn.inference.selection.reach import Reach
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.rule import CandidateSums, Selection
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import Survey
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import Solution
from pairlearn.inference.visibility import Visibility
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.frames import Frames

ShareSums = TypeVar("ShareSums")  # what one share of the data contributes. These add with +


class ModelChoice(NamedTuple):
    """The terms that were selected, and how they were."""

    ranges: Mapping[str, Reach]  # for each term, by name. Only a radial term uses its range
    details: Mapping[str, tuple[int, ...]]  # the labels of the details that a term keeps
    reach: Reach  # within which the terms were sought
    selection: Selection | None = None  # None if the user left nothing to select
    # The frames whose distances and speeds place the knots, if not the sample itself. Fits that
    # share these frames and their ranges have the same basis.
    knot_sample: Frames | None = None
    smooth_terms: frozenset[str] = frozenset()  # in which the data show little detail


class Examination(NamedTuple):
    """An answer, with what the checks that are particular to the kind of data found."""

    answer: Answer
    findings: list[Finding]
    simulation: Simulation | None
    film: SolvedFilm | None = None  # the solution of the fitted equation, beside the data


class Description(NamedTuple):
    """What a kind of data adds to the estimate."""

    fields: dict[str, Any]  # by the names of the estimate's fields. They replace the survey's facts
    notes: list[str]


class Observations(ABC, Generic[ShareSums]):
    """The sample of one kind of data, and what has been learned so far about its noise.

    The methods are listed in the order in which a fit calls them. The object changes while the fit
    is planned. After that it stays as it is, and can be handed to other jobs.
    """

    # The selection's cutoff is multiplied by this, for data that show a force's tail only faintly.
    tail_margin: ClassVar[float] = 1.0

    def __init__(self, survey: Survey, request: Request) -> None:
        self.survey, self.request = survey, request
        self.sample: Frames = survey.sample
        self.exact = False  # whether the data have no noise
        self.visibility: Visibility | None = None  # None if every particle is seen
        self.sampled_fraction = 1.0 if survey.is_whole else survey.sample.n_rows / survey.rows

    @abstractmethod
    def first_guess(self) -> Reach:
        """Make a first rough model of the noise, and return the reach to begin the search with."""

    @property
    @abstractmethod
    def candidate_names(self) -> list[str]:
        """The terms that the model may have, in the order of the catalogue."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of the time derivative that the model explains: 0 for positions alone."""

    @property
    def guards(self) -> set[str]:
        """The terms that protect the pair force from bias, and so stay on little evidence."""
        return {"field"}

    @abstractmethod
    def candidate_sums(self, reach: Reach) -> CandidateSums:
        """The sample's equations for every candidate term, on a coarse basis out to `reach`."""

    @abstractmethod
    def fit_sample(self, choice: ModelChoice) -> Reach | None:
        """Fit the chosen terms to the sample in full, and revise the model of the noise.

        Returns None if the choice stands, and otherwise the reach within which to choose again.
        """

    @abstractmethod
    def sample_solution(self) -> Solution:
        """The latest fit to the sample, under the cluster-robust covariance."""

    def kinds(self, share: Share, count: int | None) -> Kinds:
        """Sort the particles of a `share` into so many hidden kinds, or as many as it shows."""
        raise InputError(
            "hidden types are found from the steps of tracks, and this fit uses none: the data "
            "have no ids, their steps are too long, or the scheme is snapshots or density"
        )

    @abstractmethod
    def sums(self, share: Share) -> ShareSums:
        """The equations of one share of the data, by group, for the terms of the latest fit."""

    @abstractmethod
    def solve(self, sums: ShareSums) -> Solution:
        """Solve the equations of all the data."""

    @abstractmethod
    def sigma_of_units(self, sums: ShareSums, strengths: Floats) -> Floats:
        """The noise amplitude σ of each replicate in the `sums`; NaN if the data do not show it.

        Each replicate's forces are its entry in `strengths` times the fitted ones.
        """

    @abstractmethod
    def examine(self, parts: dict[str, Fitted], solution: Solution, sums: ShareSums) -> Examination:
        """Run the checks that are particular to this kind of data, and simulate the `parts`."""

    @abstractmethod
    def describe(
        self, parts: dict[str, Fitted], beyond: Fitted | None, sums: ShareSums
    ) -> Description:
        """Give the fitted `parts` as the estimate holds them, with what is known of the noise.

        `beyond` is a coarse pair force that bounds the force past the cutoff.
        """
