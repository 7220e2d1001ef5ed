"""What CAM starts from besides T, Q and PS: staggered winds, and the mass of dry air."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.members.adapter import State
from opsda.ingest.members.cf.member import MemberFile
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.winds import midpoints, to_faces
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_DRY = "PSDRY"


@dataclass(frozen=True)
class StaggeredWinds:
    """The finite-volume core's winds: US between latitudes, and VS between longitudes."""

    us: tuple[str, str, str]
    """Its dimensions: latitude, longitude and level."""
    vs: tuple[str, str, str]
    shift: int
    """1 if VS lies west of the column of its number, and -1 if it lies east."""

    def read(self, member: Record, finite: bool) -> tuple[Floats, Floats]:
        """Averages both to the columns. A pole takes the US next to it."""
        us, vs = member.stored("US", self.us, finite), member.stored("VS", self.vs, finite)
        east, north = to_faces(us, 0), (vs + np.roll(vs, -self.shift, 1)) / 2
        return east.reshape(-1, us.shape[2]), north.reshape(-1, us.shape[2])

    def changes(self, member: Record, east: Floats, north: Floats) -> Iterator[Change]:
        """Averages the increments on the columns to where US and VS lie."""
        shape = member.stored("VS", self.vs, finite=False).shape
        east, north = east.reshape(shape), north.reshape(shape)
        yield member.added("US", self.us, midpoints(east, 0))
        yield member.added("VS", self.vs, (north + np.roll(north, self.shift, 1)) / 2)


def staggered_winds(member: MemberFile) -> StaggeredWinds | None:
    """Finds US and VS, if the file has them on dimensions of their own."""
    record = member.record
    found = [name for name in ("US", "VS") if name in record]
    if not found or (member.settings.eastward_wind, member.settings.northward_wind) == ("US", "VS"):
        return None
    known = {*member.horizontal, *member.vertical}
    own = [[d for d in record.spatial(record[name]) if d not in known] for name in found]
    if not any(own):
        return None
    if list(map(len, own)) == [1, 1] and len(member.horizontal) == 2 and member.vertical:
        (lat, lon), (slat,), (slon,), (level,) = member.horizontal, *own, member.vertical
        if (record.size([slat]) + 1, record.size([slon])) == (
            record.size([lat]),
            record.size([lon]),
        ):
            has_positions = slon in record and lon in record
            is_east = has_positions and (record.values(slon) - record.values(lon))[0] % 360 < 180
            return StaggeredWinds((slat, lon, level), (lat, slon, level), -1 if is_east else 1)
    raise InputError(
        f"{record.path}: has the staggered {' and '.join(found)}, which the model starts from, but "
        "not as CAM-FV has them: US on (lev, slat, lon) and VS on (lev, lat, slon)"
    )


def refuse_dry_pressure(member: Record, settings: FileSettings) -> None:
    """Refuses a file whose levels and tracers are those of dry air.

    CAM-SE reads a file that has PS as moist, whatever else it has, and so do we.
    """
    name = settings.surface_pressure
    if name == _DRY or (not name and _DRY in member and "PS" not in member):
        raise InputError(
            f"{member.path}: {_DRY} is the weight of dry air alone, which no barometer measures; "
            "use an initial file that has PS, with moist levels and humidity"
        )


def dry_pressure_change(
    member: MemberFile, levels: HybridLevels, background: State, analysis: State
) -> Iterator[Change]:
    """Keeps PSDRY equal to PS less the weight of the water, if the file has it."""
    if _DRY not in member.record or _DRY in background:
        return
    dry = []
    for state in background, analysis:
        surface = state["surface_pressure"].astype(float)
        inner = midpoints(levels.a + levels.b * surface, 1)
        depth = np.diff(np.hstack([np.zeros_like(surface), inner, surface]))
        dry.append(surface[:, 0] - (depth * state["specific_humidity"]).sum(1))
    factor = member.conversion("surface_pressure").factor
    yield member.record.added(_DRY, member.horizontal, (dry[1] - dry[0]) / factor)
