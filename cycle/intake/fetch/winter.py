"""Makes the winter case's files from the public ones."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from opsda.ingest.observations.read import read_observations
from opsda.ingest.settings import ObservationSettings

_SPACING = 2.5  # degrees, as ERA5's grid here
_HIGHEST_STATION = 300.0  # m
_WINDOW_START = np.datetime64("1989-01-01T21:00")


def make(name: str, sources: list[Path], path: Path) -> None:
    """Writes the file called `name` to `path`."""
    if name.endswith(".csv"):
        _write_barometers(sources[0], path)
    else:
        _write_month(name.removeprefix("era5-").removesuffix(".nc"), sources, path)


def _write_month(month: str, sources: list[Path], path: Path) -> None:
    """Puts one month of the season's sea-level pressure and vorticity in one file."""
    with ExitStack() as stack:
        parts = [stack.enter_context(xr.open_dataset(source)) for source in sources]
        merged = xr.merge([part.reset_coords(drop=True).sel(valid_time=month) for part in parts])
        merged.attrs = {"source": "ERA5, Copernicus Climate Change Service (CC-BY-4.0)"}
        merged.drop_encoding().to_netcdf(path, engine="netcdf4")


def _write_barometers(prepbufr: Path, path: Path) -> None:
    """Lists the grid points nearest to the low barometers that reported in the file's window."""
    seen = read_observations(prepbufr, ObservationSettings(), prepbufr.parent).observations
    seen = seen[
        (seen.labels == "surface_pressure")
        & np.isin(seen.platform, ["land", "ship", "buoy"])
        & (seen.height < _HIGHEST_STATION)
        & (seen.time > _WINDOW_START)
    ]
    lat, lon = (_SPACING * np.round(degrees / _SPACING) + 0.0 for degrees in (seen.lat, seen.lon))
    points = pd.DataFrame({"lat": lat, "lon": lon % 360}).drop_duplicates()
    points = points.sort_values(["lat", "lon"], ascending=[False, True])
    points.to_csv(path, index=False, float_format="%g")
