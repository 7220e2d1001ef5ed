"""What sets a run of the land apart from one of the atmosphere. Needs no NumPy."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Realm:
    """The part of the Earth that a run analyses. Its code is named here, and loaded on use."""

    name: str
    has_atmosphere: bool
    """Whether its state lies on columns of air, as scores, impact and products need."""
    cycle: str
    init: str = ""
    """What takes the place of the usual `opsda init`, if anything does."""
    check: str = ""
    """The same for the tries of `opsda check`."""

    def load(self, part: str) -> Any:
        """Loads its "cycle", "init" or "check". None stands for the usual one."""
        name = getattr(self, part)
        return resolve_name(name) if name else None


ATMOSPHERE = Realm("atmosphere", True, "opsda.cycle.step:Cycle")
LAND = Realm(
    "land",
    False,
    "opsda.cycle.land.step:LandCycle",
    "opsda.cycle.land.start:init_land",
    "opsda.cycle.land.start:check_land",
)


def realm_of(kind: str) -> Realm:
    """The realm of a `model.kind`."""
    return LAND if kind == "soil" else ATMOSPHERE
