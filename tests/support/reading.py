"""Reading and screening observations under given settings, and made-up IODA files."""

from pathlib import Path

import netCDF4
import numpy as np

from opsda.ingest.observations.read import read_observations
from opsda.ingest.qc.screening import Screen
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import QC

JEDI_FILL = -3.3687953e38


def read(path, members=None, **settings):
    return read_observations(path, ObservationSettings(**settings), path.parent, members)


def screen(directory=Path(), **settings):
    qc = {name: settings.pop(name) for name in QCSettings.model_fields if name in settings}
    return Screen(ObservationSettings(**settings), QCSettings(**qc), directory)


def reasons(observations):
    return [QC(code).label for code in observations.qc]


def write_jedi(path, variables, channels=(), flat=False, **attributes):
    """`variables` maps "Group/name" to values, or to (values, unit). NaN is missing."""
    location, channel = ("nlocs", "nchans") if flat else ("Location", "Channel")
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attributes)
        file.createDimension(location, size := len(variables["MetaData/latitude"]))
        if channels:
            file.createDimension(channel, len(channels))
            file.createVariable(channel, "i4", (channel,))[:] = channels
        for title, given in variables.items():
            values, unit = given if isinstance(given, tuple) else (given, None)
            values, name = np.asarray(values), "@".join(title.split("/")[::-1]) if flat else title
            dimensions = (location, channel)[: values.ndim] if len(values) == size else (channel,)
            if values.dtype.kind == "U":
                file.createVariable(name, str, dimensions)[:] = values.astype(object)
                continue
            fill = JEDI_FILL if values.dtype.kind == "f" else None
            stored = file.createVariable(name, values.dtype, dimensions, fill_value=fill)
            stored[:] = np.ma.masked_invalid(values)
            stored.setncatts({"units": unit} if unit else {})
    return path


def located(count):
    """The MetaData of that many places along 40°N, at 2011-07-25T06."""
    return {
        "MetaData/latitude": np.full(count, 40.0),
        "MetaData/longitude": 20.0 + 10 * np.arange(count),
        "MetaData/dateTime": (np.full(count, 1311573600), "seconds since 1970-01-01T00:00:00Z"),
    }


def assert_same_columns(first, second):
    """The metadata too."""
    np.testing.assert_equal(first.columns(), second.columns())
