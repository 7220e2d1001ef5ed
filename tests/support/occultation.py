"""Made-up radio occultations and atmospheres, and real profiles as ecCodes reads them."""

from datetime import UTC, datetime

import eccodes
import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.obs.observations import Observations
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from support.bufr_wmo import encode

KOMPSAT = "gnssro_kompsat5_20180415_00Z.bufr"
RADIUS, UNDULATION = 6_380_000.0, 30.0
TIME = datetime(2021, 5, 16, 12, tzinfo=UTC)
_KEYS = "latitude longitude impactParameter bendingAngle height atmosphericRefractivity"
_KEYS += " geopotentialHeight nonCoordinatePressure airTemperature specificHumidity"
_KEYS += " earthLocalRadiusOfCurvature geoidUndulation"
_MESH = Mesh.from_points(
    *(axis.ravel() for axis in np.meshgrid(np.arange(0, 360, 60), np.linspace(-75, 75, 4)))
)


def by_key(message):
    """Every occurrence of each element that matters, with NaN where it is missing."""
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    keys = [key for key in _KEYS.split() if eccodes.codes_is_defined(handle, key)]
    found = {key: eccodes.codes_get_double_array(handle, key) for key in keys}
    eccodes.codes_release(handle)
    return {key: np.where(values == -1e100, np.nan, values) for key, values in found.items()}


def profile_message(
    frequencies=(0,), heights=(4000, 5000, 6000), values=None, extra=(), subsets=1, compressed=False
):
    """Three rays in template 310026. `extra` descriptors make it a form that needs ecCodes."""
    rays = [(a, z, f) for a, z in ((0.01, 5e3), (0.008, 6e3), (0.006, 7e3)) for f in frequencies]
    one = {
        "satelliteIdentifier": [750],
        "earthLocalRadiusOfCurvature": [RADIUS],
        "geoidUndulation": [UNDULATION],
        "latitude": [10, 10, 10.5, 11],
        "longitude": [20] * 4,
        "meanFrequency": [f for _, _, f in rays],
        "impactParameter": [RADIUS + z for _, z, _ in rays],
        "bendingAngle": [each for a, _, f in rays for each in (0.02 if f else a, 1e-5)],
        "height": list(heights),
        "atmosphericRefractivity": [x for n in range(len(heights)) for x in (200 - 20 * n, 1)],
    } | (values or {})
    if compressed:
        given = {f"#{n}#{key}": x for key, xs in one.items() for n, x in enumerate(xs, 1)}
    else:
        given = {key: x * subsets if isinstance(x, list) else x for key, x in one.items()}
    copies = 1 if compressed else subsets
    header = {
        "masterTablesVersionNumber": 43,
        "inputExtendedDelayedDescriptorReplicationFactor": [3, len(heights), 1] * copies,
        "inputDelayedDescriptorReplicationFactor": [len(frequencies)] * 3 * copies,
    }
    return encode([310026, *extra], 3, given, header=header, subsets=subsets, compressed=compressed)


def atmosphere(sigma, temperature, humidity=0.0, surface=1e5, ground=0.0, dtype=np.float64):
    """The same column everywhere. The profiles are (level, member), from the top down."""
    temperature = np.asarray(temperature, float).reshape(len(sigma), -1)
    shape = (len(_MESH), *temperature.shape)
    fields = {"temperature": temperature, "specific_humidity": humidity}
    fields |= {"eastward_wind": 0, "northward_wind": 0}
    fields = {name: np.broadcast_to(x, shape).astype(dtype) for name, x in fields.items()}
    fields["surface_pressure"] = np.broadcast_to(surface, (shape[0], 1, shape[2])).astype(dtype)
    levels = HybridLevels(np.zeros(len(sigma)), np.asarray(sigma, float))
    return Domain(_MESH, levels, np.full(shape[0], 9.80665 * ground)), Ensemble(TIME, fields)


def profile(variable, heights, value=0.0, lat=45.0, radius=RADIUS, **columns):
    """Values of one variable. A bending angle's height is its impact height."""
    heights = np.asarray(heights, float)
    given = {"time": "2021-05-16T12:00", "lon": 20.0, "platform": "gnssro", "station": "750"}
    given |= {"earthRadiusCurvature": radius, "geoidUndulation": UNDULATION}
    if variable == "bending_angle":
        given["impactParameterRO"] = radius + UNDULATION + heights
    else:
        given["height"] = heights
    return Observations.from_columns(variable=variable, value=value, lat=lat, **given | columns)


def own_retrieval(keys):
    """A real profile's retrieved atmosphere, and its measurements between 8 and 30 km."""
    count = len(keys["airTemperature"]) // 2  # each value is followed by its error
    names = "nonCoordinatePressure", "airTemperature", "specificHumidity"
    columns = [keys[name][: 2 * count : 2] for name in names] + [keys["geopotentialHeight"][:count]]
    pressure, temperature, humidity, height = (c[~np.isnan(columns[1])][::-1] for c in columns)
    state = atmosphere(
        pressure / pressure[-1], temperature, humidity[:, None], pressure[-1], height[-1]
    )
    radius, undulation = keys["earthLocalRadiusOfCurvature"][0], keys["geoidUndulation"][0]
    measured = {}
    for variable, key, heights in (
        ("refractivity", "atmosphericRefractivity", keys["height"]),
        ("bending_angle", "bendingAngle", keys["impactParameter"] - radius - undulation),
    ):
        rows = (heights >= 8000) & (heights <= 30_000)
        values = keys[key][::2][rows]
        measured[variable] = profile(variable, heights[rows], values, keys["latitude"][0], radius)
    return state, measured
