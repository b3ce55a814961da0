"""What a check returns: plain data, with no verdict and no sentence."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.model.checks import Floats

# A change of the answer: for some terms, by name, a change of coefficients of shape (types, size).
Move = dict[str, Floats]

# The z of a finding that is not in doubt, because the check has already ruled out chance.
CERTAIN = np.inf


class Severity(Enum):
    """How a finding is turned into a verdict."""

    BY_MOVE = auto()  # It fails if it is significant, and moves the answer far enough.
    FAILS = auto()  # It fails outright.
    BLOCKS = auto()  # It fails outright, and further checks would name causes that are not there.
    NOT_TESTED = auto()  # The data did not allow the check.


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. With only a code and a case, it says that nothing is wrong.

    Attributes
    ----------
    code
        The public name of the check, such as "frame-rate".
    case
        Which of the check's possible outcomes occurred. The code and the case select the message.
    numbers
        The measurements that the message quotes, by name.
    moves
        How the answer would change if the fit allowed for what was found. Several moves are taken
        to be independent, so their sizes add in quadrature.
    z
        How far the finding is beyond chance, in standard errors of a normal distribution.
    severity
        Whether the verdict follows from `moves` and `z`, or is already settled.
    distances
        The range of distances, if any, at which the pair force is in doubt.
    level
        The `z` above which the finding is significant.
    """

    code: str
    case: str
    numbers: dict[str, float] = field(default_factory=dict)
    moves: tuple[Move, ...] = ()
    z: float = 0.0
    severity: Severity = Severity.BY_MOVE
    distances: tuple[float, float] | None = None
    level: float = SIGNIFICANT

    @property
    def is_significant(self) -> bool:
        """Whether the finding is beyond chance."""
        return bool(self.z > self.level)


def is_blocked(findings: Iterable[Finding]) -> bool:
    """Return whether any of the findings makes further checks pointless."""
    return any(finding.severity is Severity.BLOCKS for finding in findings)


def scaled_move(move: Move, factor: float) -> Move:
    """Return the move with every change of a coefficient multiplied by `factor`."""
    return {name: factor * change for name, change in move.items()}
