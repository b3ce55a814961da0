"""Learn the interaction kernel of a stochastic particle system from its trajectories.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pairlearn.runtime.version import __version__ as __version__

if TYPE_CHECKING:
    from pairlearn.comparing import compare
    from pairlearn.comparison.result import Comparison
    from pairlearn.estimate import Estimate, load
    from pairlearn.fitting import fit
    from pairlearn.inference.solving.bases import PiecewisePolynomial
    from pairlearn.model.checks import InputError
    from pairlearn.model.densities import Densities
    from pairlearn.model.systems import Normal, System, Uniform, lennard_jones, opinion_dynamics
    from pairlearn.model.trajectories import Trajectories
    from pairlearn.readers.reading import read
    from pairlearn.simulating import simulate

__all__ = [
    "Comparison",
    "Densities",
    "Estimate",
    "InputError",
    "Normal",
    "PiecewisePolynomial",
    "System",
    "Trajectories",
    "Uniform",
    "compare",
    "fit",
    "lennard_jones",
    "load",
    "opinion_dynamics",
    "read",
    "simulate",
]

# Imported on first use, so that a job pays only for the modules that it needs.
_HOMES = {
    "Comparison": "comparison.result",
    "Densities": "model.densities",
    "Estimate": "estimate",
    "InputError": "model.checks",
    "Normal": "model.systems",
    "PiecewisePolynomial": "inference.solving.bases",
    "System": "model.systems",
    "Trajectories": "model.trajectories",
    "Uniform": "model.systems",
    "compare": "comparing",
    "fit": "fitting",
    "lennard_jones": "model.systems",
    "load": "estimate",
    "opinion_dynamics": "model.systems",
    "read": "readers.reading",
    "simulate": "simulating",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pairlearn' has no attribute {name!r}")
    return getattr(import_module(f"pairlearn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
