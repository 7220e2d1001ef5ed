"""The user's model as a Python class, and the checks on what it gives back."""

import importlib.metadata
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.model import ModelSettings
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support import plugins
from opsda.support.errors import InputError, OpsdaError
from opsda.support.times import iso

ENTRY_POINTS = "opsda.models"


class PythonModel:
    """A class that takes a parameter `domain` is given one. Any other may have its own."""

    def __init__(self, settings: ModelSettings, directory: Path, log: Log) -> None:
        self._name, self._options, self._log = str(settings.name), settings.options, log
        with self._blame("cannot be loaded", InputError):
            self._class = _load(self._name, directory)
            self._signature = inspect.signature(self._class)
        self.takes_domain = "domain" in self._signature.parameters

    def build(self, domain: Domain | None, first_member: int = 0) -> Domain | None:
        """Makes the instance, and returns its own domain if it has one."""
        offered = {"domain": domain, "first_member": first_member}
        given = {name: offered[name] for name in offered if name in self._signature.parameters}
        try:
            self._signature.bind(**self._options, **given)
        except TypeError as error:
            raise InputError(f"model.options do not suit {self._name}: {error}") from None
        with self._blame("cannot be made", InputError):
            self._model = self._class(**self._options, **given)
            own = getattr(self._model, "domain", None)
        if not callable(getattr(self._model, "forecast", None)):
            raise InputError(f"model {self._name} has no method forecast(start, times)")
        if own is not None and not isinstance(own, Domain):
            raise InputError(f"model {self._name}: domain is a {type(own).__name__}, not a Domain")
        if own and np.shape(own.surface_geopotential) != (len(own.grid),):
            raise InputError(f"model {self._name}: its domain's orography is not one per column")
        if own and domain and (difference := own.difference(domain)):
            raise InputError(
                f"model {self._name} is on another grid than the ensemble: they differ in "
                f"{difference}. Set model.options back, or make a new run with opsda init"
            )
        return own

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Runs the user's class, and checks each ensemble that it yields."""
        # Copies both ways, so that a model may work in place.
        with self._blame("failed", OpsdaError):
            states = iter(self._model.forecast(start.copy(), list(times)))
        for time in times:
            with self._blame(f"failed on the way to {iso(time)}", OpsdaError):
                state = next(states, None)
            yield self._checked(state, start, time)

    def _checked(self, state: object, start: Ensemble, time: datetime) -> Ensemble:
        fault = f"model {self._name}: for {iso(time)}, forecast yields"
        if not isinstance(state, Ensemble):
            found = "nothing" if state is None else f"a {type(state).__name__}"
            raise OpsdaError(f"{fault} {found}, not an Ensemble")
        if state.time != time:
            raise OpsdaError(f"{fault} the time {state.time}; it must yield only those asked for")
        if missing := [name for name in start.fields if name not in state.fields]:
            raise OpsdaError(f"{fault} no {missing[0]}")
        columns, depth, members = start["temperature"].shape
        fields = {}
        for name in start.fields | state.fields:
            known = start.fields.get(name)
            shapes = [(columns, n, members) for n in (depth, 1)] if known is None else [known.shape]
            if (shape := np.shape(state[name])) not in shapes:
                raise OpsdaError(f"{fault} {name} of shape {shape}, not {shapes[0]}")
            dtype = (start["temperature"] if known is None else known).dtype
            with np.errstate(over="ignore"):
                fields[name] = np.array(state[name], dtype, order="C")
        return Ensemble(time, fields)

    @contextmanager
    def _blame(self, what: str, kind: type[OpsdaError]) -> Iterator[None]:
        """An error in the user's code is shown as theirs, with its place."""
        try:
            yield
        except (OpsdaError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            self._log.detail("traceback", *traceback.format_exc().splitlines())
            last = traceback.extract_tb(error.__traceback__)[-1]
            is_theirs = last.filename != __file__ and not last.filename.startswith("<")
            place = f" ({last.filename}, line {last.lineno})" * is_theirs
            raise kind(
                f"model {self._name} {what}: {type(error).__name__}: {error}{place}"
            ) from error


def _load(name: str, directory: Path) -> Any:
    source, colon, attribute = name.rpartition(":")
    if not colon:
        points = importlib.metadata.entry_points(group=ENTRY_POINTS)
        if name not in points.names:
            raise InputError(
                f'model.name is {name!r}: write "package.module:Class" or "file.py:Class", or an '
                f"entry point of {ENTRY_POINTS} (installed: {', '.join(points.names) or 'none'})"
            )
        return points[name].load()
    if source.endswith(".py"):
        return getattr(_run_file(directory / Path(source).expanduser()), attribute)
    return plugins.load(name, directory)


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"_opsda_model_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"model.name: {path}: no such file")
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
