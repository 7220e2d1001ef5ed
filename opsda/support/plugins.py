"""Finding the user's own Python code, which the settings name as module:attribute."""

import sys
import traceback
from functools import reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from opsda.support.errors import InputError


def load(name: str, directory: Path) -> Any:
    """The module is looked for among the installed ones, and then in `directory`.

    It may also be a file.py, whose path starts at `directory`.
    """
    module, _, attribute = name.rpartition(":")
    if module.endswith(".py"):
        path = directory / Path(module).expanduser()
        module, directory = path.stem, path.parent
    # Last, so that a stray file in a run directory cannot take the place of a library.
    if (folder := str(directory.resolve())) not in sys.path:
        sys.path.append(folder)
    invalidate_caches()
    try:
        found = import_module(module)
    except Exception as error:  # noqa: BLE001 - the user's module may raise anything
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise InputError(
                f"{name}: there is no module {module}; install it, or put it in {folder}"
            ) from None
        raise InputError(f"{name}: importing {module} failed with {fault(error)}") from None
    place = getattr(found, "__file__", None) or module
    if name.rpartition(":")[0].endswith(".py") and Path(place).resolve().parent != Path(folder):
        raise InputError(f"{name}: another module is called {module} ({place}); rename the file")
    try:
        return reduce(getattr, attribute.split("."), found)
    except AttributeError:
        raise InputError(f"{name}: {place} has nothing called {attribute}") from None


def fault(error: BaseException) -> str:
    """An exception from the user's code, with the outermost line of theirs that it came through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [frame for frame in frames if "importlib" not in frame.filename]
    place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"
