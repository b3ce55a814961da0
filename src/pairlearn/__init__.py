"""Learn the interaction kernel of a stochastic particle system from its trajectories.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pairlearn.inference.bases import PiecewisePolynomial
    from pairlearn.inference.estimate import Estimate
    from pairlearn.inference.fitting import fit
    from pairlearn.inference.storage import load
    from pairlearn.model.systems import Normal, System, Uniform, lennard_jones, opinion_dynamics
    from pairlearn.model.trajectories import Trajectories
    from pairlearn.readers.reading import read
    from pairlearn.simulation.ensemble import simulate

__all__ = [
    "Estimate",
    "Normal",
    "PiecewisePolynomial",
    "System",
    "Trajectories",
    "Uniform",
    "fit",
    "lennard_jones",
    "load",
    "opinion_dynamics",
    "read",
    "simulate",
]

# Imported on first use, so that a job pays only for the modules that it needs.
_HOMES = {
    "Estimate": "inference.estimate",
    "Normal": "model.systems",
    "PiecewisePolynomial": "inference.bases",
    "System": "model.systems",
    "Trajectories": "model.trajectories",
    "Uniform": "model.systems",
    "fit": "inference.fitting",
    "lennard_jones": "model.systems",
    "load": "inference.storage",
    "opinion_dynamics": "model.systems",
    "read": "readers.reading",
    "simulate": "simulation.ensemble",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pairlearn' has no attribute {name!r}")
    return getattr(import_module(f"pairlearn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
