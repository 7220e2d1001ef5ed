"""An observation operator for the radial wind of a Doppler radar."""

import numpy as np


def radial_velocity(domain, ensemble, observations):
    """Gives each member's wind along the beam, in m/s, positive away from the radar.

    The file's columns `azimuth` (clockwise from north) and `elevation` give the beam's direction
    at the gate, in degrees. Vertical motion is left out, so keep to low elevations.
    """
    absent = np.full(len(observations), np.nan)
    azimuth = np.radians(observations.metadata.get("azimuth", absent))[:, None]
    elevation = np.radians(observations.metadata.get("elevation", absent))[:, None]

    stencil = domain.grid.locate(observations.lon, observations.lat)
    if "pressure" in ensemble.fields:
        levels = stencil.interpolate(ensemble["pressure"])
    else:
        levels = domain.levels.pressure(stencil.interpolate(ensemble["surface_pressure"]))

    # opsda has turned each gate's height into a pressure already.
    u, v = (
        at_pressure(stencil.interpolate(ensemble[name]), levels, observations.pressure)
        for name in ("eastward_wind", "northward_wind")
    )
    return (u * np.sin(azimuth) + v * np.cos(azimuth)) * np.cos(elevation)


def at_pressure(profiles, levels, pressure):
    """Interpolates (gate, level, member) in ln p. Beyond the model's levels it gives NaN."""
    wanted = pressure[:, None, None]
    below = (levels < wanted).sum(axis=1, keepdims=True).clip(1, levels.shape[1] - 1)
    top, bottom = (np.take_along_axis(levels, index, 1) for index in (below - 1, below))
    upper, lower = (np.take_along_axis(profiles, index, 1) for index in (below - 1, below))
    share = np.log(wanted / top) / np.log(bottom / top)
    return np.where((share >= 0) & (share <= 1), upper + share * (lower - upper), np.nan)[:, 0]
