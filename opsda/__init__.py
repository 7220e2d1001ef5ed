"""Ensemble data assimilation for the global atmosphere.

The names in `__all__` are the Python interface. The modules behind them may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from opsda.support.moved import MovedModules

if TYPE_CHECKING:
    from opsda import letkf
    from opsda.cycle.in_memory import analyse
    from opsda.grids.cubed_sphere import CubedSphere
    from opsda.grids.mesh import Mesh
    from opsda.grids.vertical import HybridLevels
    from opsda.ingest.observations.for_scripts import feedback_table, read_observations
    from opsda.obs.observations import Observations, Variable
    from opsda.state.domain import Domain
    from opsda.state.ensemble import Ensemble
    from opsda.support.errors import InputError

__version__ = "0.1.0"
__all__ = [
    "CubedSphere",
    "Domain",
    "Ensemble",
    "HybridLevels",
    "InputError",
    "Mesh",
    "Observations",
    "Variable",
    "analyse",
    "feedback_table",
    "letkf",
    "read_observations",
]

_HOMES = {
    "CubedSphere": "grids.cubed_sphere",
    "Domain": "state.domain",
    "Ensemble": "state.ensemble",
    "HybridLevels": "grids.vertical",
    "InputError": "support.errors",
    "Mesh": "grids.mesh",
    "Observations": "obs.observations",
    "Variable": "obs.observations",
    "analyse": "cycle.in_memory",
    "feedback_table": "ingest.observations.for_scripts",
    "read_observations": "ingest.observations.for_scripts",
}

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a command with nothing to do does not wait for SciPy.
    if name == "letkf":
        return import_module("opsda.letkf")
    if name in _HOMES:
        return getattr(import_module(f"opsda.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'opsda' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
