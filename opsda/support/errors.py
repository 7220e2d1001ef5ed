"""Errors that the command line shows as one message, with an exit status and no traceback."""


class OpsdaError(Exception):
    """The work failed."""

    exit_status = 1


class InputError(OpsdaError, ValueError):
    """Bad usage, settings or input. The message names the file, the place and the cause."""

    exit_status = 2


class BusyError(OpsdaError):
    """Another driver holds the run."""

    exit_status = 75  # EX_TEMPFAIL in sysexits.h


class DamagedRunError(OpsdaError):
    """A stored file is not what was written."""


def describe(error: BaseException) -> str:
    """What to tell a person of any error."""
    if isinstance(error, OpsdaError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer members or a coarser grid"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"a fault in opsda itself ({type(error).__name__}: {error})"


def refuse_newer(path: object, version: int, known: int) -> None:
    """Refuses a file whose format is from a later release."""
    if version > known:
        raise InputError(f"{path}: has format {version}, from a newer opsda; upgrade opsda")
