"""Which model wrote a member, and so which adapter reads it."""

from typing import Any

from opsda.ingest.members.adapter import Adapter
from opsda.ingest.members.cf.adapter import CfAdapter
from opsda.ingest.members.cf.member import MemberFile
from opsda.ingest.members.settings import FileSettings
from opsda.state.ensemble import ATMOSPHERE

_ADAPTERS: dict[str, type[Adapter]] = {}


def recognised(member: Any, settings: FileSettings) -> FileSettings:
    """Gives the settings with the preset that suits an open member, unless one is set."""
    if settings.preset:
        return settings
    cam, cf = (settings.model_copy(update={"preset": preset}) for preset in ("cam-se", "cf"))
    return cf if has_fields(member, cf) and not has_fields(member, cam) else cam


def adapter_class(settings: FileSettings) -> type[Adapter]:
    """Gives the adapter of a preset."""
    return _ADAPTERS.get(settings.preset or "", CfAdapter)


def has_fields(member: Any, settings: FileSettings) -> bool:
    """Says whether an open member has a variable for each field of the atmosphere."""
    if settings.preset in _ADAPTERS:
        return True
    file = MemberFile(member, settings)
    lacking = [name for name in ATMOSPHERE if file.find(name) is None]
    return not lacking or ("US" in member and all(name.endswith("wind") for name in lacking))
