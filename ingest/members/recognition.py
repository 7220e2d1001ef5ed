"""Which model wrote a member, and so which adapter reads it."""

from typing import Any

from opsda.ingest.members.adapter import Adapter
from opsda.ingest.members.cf.adapter import CfAdapter
from opsda.ingest.members.cf.member import MemberFile
from opsda.ingest.members.fv3.adapter import Fv3Adapter
from opsda.ingest.members.fv3.restart import Restart
from opsda.ingest.members.mpas import MpasAdapter, is_mpas
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.wrf.adapter import WrfAdapter
from opsda.ingest.members.wrf.file import is_wrf
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.errors import InputError

_ADAPTERS: dict[str, type[Adapter]] = {"wrf": WrfAdapter, "fv3": Fv3Adapter, "mpas": MpasAdapter}


def recognised(member: Any, settings: FileSettings) -> FileSettings:
    """Gives the settings with the preset that suits an open member, unless one is set."""
    is_folder = isinstance(member, Restart)
    if settings.preset and is_folder != (settings.preset == "fv3"):
        kind = "a folder" if is_folder else "no folder of restart files"
        raise InputError(f'{member.path}: is {kind}, but files.preset is "{settings.preset}"')
    if is_folder and settings.given_names:
        raise InputError(
            f"{member.path}: FV3's names are known; unset files.{settings.given_names[0]}"
        )
    if settings.preset:
        return settings
    # Whoever names the variables has converted the files, whatever else is left in them.
    if not settings.given_names and (model := own_model(member)):
        return settings.model_copy(update={"preset": model})
    cam, cf = (settings.model_copy(update={"preset": preset}) for preset in ("cam-se", "cf"))
    return cf if has_fields(member, cf) and not has_fields(member, cam) else cam


def own_model(member: Any) -> str | None:
    """Finds the preset of an open member, if its model has an adapter of its own."""
    if isinstance(member, Restart):
        return "fv3"
    if has_fields(member, FileSettings(preset="cam-se")):
        return None  # it has been converted, and keeps some of what its model wrote
    return "wrf" if is_wrf(member) else "mpas" if is_mpas(member) else None


def adapter_class(settings: FileSettings) -> type[Adapter]:
    """Gives the adapter of a preset."""
    return _ADAPTERS.get(settings.preset or "", CfAdapter)


def has_fields(member: Any, settings: FileSettings) -> bool:
    """Says whether an open member has a variable for each field of the atmosphere."""
    if settings.preset in _ADAPTERS or isinstance(member, Restart):
        return own_model(member) == settings.preset
    file = MemberFile(member, settings)
    lacking = [name for name in ATMOSPHERE if file.find(name) is None]
    return not lacking or ("US" in member and all(name.endswith("wind") for name in lacking))
