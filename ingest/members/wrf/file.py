"""One time of a WRF file: its variables on (level, y, x), bottom level first, and its map."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from opsda.ingest.cf.record import Record
from opsda.ingest.cf.variables import attribute
from opsda.ingest.members.winds import direction_along
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

# WRF's own constants, with which its variables are defined.
GRAVITY, R_DRY, R_VAPOUR, P0, THETA0 = 9.81, 287.0, 461.6, 1e5, 300.0
KAPPA = 2 / 7
MASS_POINTS = "bottom_top", "south_north", "west_east"
_PROJECTIONS = {1: "Lambert", 2: "polar stereographic", 3: "Mercator", 6: "latitude–longitude"}
_CONDENSATES = "QCLOUD", "QRAIN", "QICE", "QSNOW", "QGRAUP", "QHAIL", "QICE2"


def is_wrf(member: Record) -> bool:
    """Says whether a file has WRF's staggered grid."""
    return {"west_east_stag", "south_north_stag"} <= set(member.file.dimensions)


@dataclass(frozen=True, eq=False)
class WrfFile:
    """Reads variables by their names in wrfout, also from a restart file."""

    record: Record
    finite: bool = True
    """Whether a missing value is refused."""
    rows: slice | None = None
    """The rows to read, if not all. It does not suit V."""
    held: dict[str, Floats] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return bool(self.copies(name))

    def __getitem__(self, name: str) -> Floats:
        if name not in self.held:
            stored = (self.copies(name) or [name])[-1]
            self.held[name] = self.record.stored(stored, self.order(stored), self.finite)
        values = self.held[name]
        return values[..., self.rows, :] if self.rows and values.ndim > 1 else values

    def copies(self, name: str) -> list[str]:
        """Lists a variable's stored names. A restart file has two time levels, the newer last."""
        return [copy for copy in (name, f"{name}_1", f"{name}_2") if copy in self.record]

    def order(self, stored: str) -> list[str]:
        """Lists a variable's dimensions as (level, y, x)."""

        def rank(dimension: str) -> int:
            return ("south_north" in dimension) + 2 * ("west_east" in dimension)

        return sorted(self.record.spatial(self.record[stored]), key=rank)

    def number(self, name: str, default: float | None = None) -> float:
        """Reads a global attribute."""
        try:
            return float(attribute(self.record.file, name) or default)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(
                f"{self.record.path}: has no number for its attribute {name}"
            ) from None

    @property
    def positions(self) -> tuple[Floats, Floats]:
        """The longitude and latitude of the mass points, each (y, x)."""
        lon, lat = (self.record.values(name, MASS_POINTS[1:]) for name in ("XLONG", "XLAT"))
        return lon, lat

    def require_projection(self) -> int:
        """Gives MAP_PROJ, or refuses one that we do not know."""
        if (code := self.number("MAP_PROJ")) not in _PROJECTIONS:
            known = ", ".join(f"{number} ({name})" for number, name in _PROJECTIONS.items())
            raise InputError(
                f"{self.record.path}: has the unknown map projection MAP_PROJ = {code:g}; "
                f"those that can be read are {known}"
            )
        return int(code)

    def x_direction(self) -> Floats:
        """Finds the angle of the grid's x axis on (y, x), in radians anticlockwise from east."""
        projection = self.require_projection()
        if "SINALPHA" in self and "COSALPHA" in self:
            sin, cos = self["SINALPHA"].astype(float), self["COSALPHA"].astype(float)
            if np.allclose(np.hypot(sin, cos), 1, atol=1e-3):
                return np.arctan2(sin, cos)
        lon, lat = self.positions
        if projection == 3 or (projection == 6 and not np.ptp(lat, axis=1).any()):
            return np.zeros_like(lon)
        if projection == 6:
            return direction_along(lon, lat, 1)
        first = np.radians(self.number("TRUELAT1"))
        cone = np.copysign(1, first) if projection == 2 else self._cone(first)
        return -cone * np.radians((lon - self.number("STAND_LON") + 180) % 360 - 180)

    def _cone(self, first: float) -> float:
        """Lambert's cone constant, negative in the south (Snyder 1987, equation 15-3)."""
        second = np.radians(self.number("TRUELAT2"))
        if abs(first - second) <= np.radians(0.1) or abs(second) > np.pi / 2:
            return float(np.sin(first))
        stretch = np.tan(np.pi / 4 + second / 2) / np.tan(np.pi / 4 + first / 2)
        return float(np.log(np.cos(first) / np.cos(second)) / np.log(stretch))

    @property
    def is_moist(self) -> bool:
        """Whether THM is there, and is the moist potential temperature."""
        return "THM" in self and self.number("USE_THETA_M", 0) == 1

    @cached_property
    def theta(self) -> Floats:
        """The dry potential temperature, from the variable that the model starts from."""
        theta = self["THM" if "THM" in self else "T"] + THETA0
        return theta / moist_factor(self["QVAPOR"]) if self.is_moist else theta

    @cached_property
    def pressure(self) -> Floats:
        """On the mass points."""
        return self["P"] + self["PB"]

    @cached_property
    def exner(self) -> Floats:
        """The ratio of temperature to potential temperature."""
        return (self.pressure / P0) ** KAPPA

    @cached_property
    def geopotential(self) -> Floats:
        """On the interfaces."""
        return self["PH"] + self["PHB"]

    @property
    def condensates(self) -> list[str]:
        """The variables that add to the air's weight, besides its vapour."""
        return [name for name in _CONDENSATES if name in self]

    def has_dry_mass(self) -> bool:
        """Says whether it has the mass of its columns, and what shares that among the layers."""
        return all(name in self for name in ("MU", "MUB", "P_TOP")) and (
            "ZNW" in self or "DNW" in self
        )

    def eta(self, half: bool) -> Floats:
        """Reads the vertical coordinate of the layers, or of their interfaces, as (level, 1, 1)."""
        full = self["ZNW"] if "ZNW" in self else 1 + np.append(0, self["DNW"].cumsum(dtype=float))
        full = full.astype(float).reshape(-1, 1, 1)
        return (full[1:] + full[:-1]) / 2 if half else full

    def coefficients(self, number: int, half: bool) -> tuple[Floats, Floats]:
        """Reads C1 and C2, or C3 and C4, of hybrid levels, or makes them for sigma levels.

        A layer's dry mass is C1 μ + C2 for each unit of eta. Its dry pressure is C3 μ + C4 + P_TOP.
        """
        first, second = (f"C{n}{'H' if half else 'F'}" for n in (number, number + 1))
        if first in self and second in self and self[first].any():
            return self[first].reshape(-1, 1, 1), self[second].reshape(-1, 1, 1)
        if self.number("HYBRID_OPT", 0) > 0:
            raise InputError(f"{self.record.path}: has hybrid levels, but no {first} and {second}")
        eta = self.eta(half).astype(self["P"].dtype)
        return eta if number == 3 else np.ones_like(eta), np.zeros_like(eta)


def moist_factor(vapour: Floats) -> Floats:
    """Gives the ratio of moist to dry potential temperature, for a mixing ratio."""
    return 1 + R_VAPOUR / R_DRY * vapour
