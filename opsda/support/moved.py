"""Keeps modules that have moved importable under the paths that they were released with."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "opsda.additive": "opsda.methods.additive",
    "opsda.arrays": "opsda.support.arrays",
    "opsda.blas": "opsda.support.blas",
    "opsda.ensemble": "opsda.state.ensemble",
    "opsda.errors": "opsda.support.errors",
    "opsda.observations": "opsda.obs.observations",
    "opsda.seeds": "opsda.support.seeds",
    "opsda.settings": "opsda.support.settings",
    "opsda.simd": "opsda.support.simd",
    "opsda.terminal": "opsda.support.terminal",
    "opsda.times": "opsda.support.times",
    "opsda.grids.domain": "opsda.state.domain",
    "opsda.ingest.csv": "opsda.ingest.observations.tables",
    "opsda.ingest.ioda": "opsda.ingest.observations.ioda",
    "opsda.cycle.create": "opsda.cycle.start.create",
    "opsda.cycle.log": "opsda.cycle.monitor.log",
    "opsda.cycle.run": "opsda.cycle.store.run",
    "opsda.cycle.states": "opsda.cycle.store.states",
    "opsda.cycle.statistics": "opsda.cycle.monitor.statistics",
}
"""Old paths and new ones. A package takes its modules along."""


def new_path(name: str) -> str | None:
    """Where the module of that old name is now, or None if it has not moved."""
    package, _, module = name.rpartition(".")
    return f"{MOVED[package]}.{module}" if package in MOVED else MOVED.get(name)


class MovedModules:
    """An import finder and loader that gives the moved module itself, and not a copy."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claims the old name of a moved module."""
        return ModuleSpec(name, self) if new_path(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leaves it to Python to make the empty module."""
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Puts the moved module in the place of the empty one."""
        sys.modules[module.__name__] = import_module(str(new_path(module.__name__)))
