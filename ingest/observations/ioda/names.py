"""JEDI's names for our variables, and what marks a file as ours."""

from opsda.obs.observations import STANDARD_VARIABLES
from opsda.obs.quantities import JEDI_NAMES

NAMES = {variable: JEDI_NAMES[variable.label] for variable in STANDARD_VARIABLES}
STANDARD = {name: variable for variable, name in NAMES.items()}
MEMBER_GROUP = "hofx0_"
"""With a member's number from 1, the group in which JEDI's ensemble filters keep H of it."""
VERSION_ATTRIBUTE = "opsda_feedback_version"
VERSION = 1

METADATA = {
    "time": "dateTime",
    "lat": "latitude",
    "lon": "longitude",
    "pressure": "pressure",
    "height": "height",
    "station": "stationIdentification",
    "platform": "platform",
    "restricted": "restrictionFlag",
    "revision": "reportRevision",
}
"""The columns that the values at one Location share."""
GROUPS = {"value": "ObsValue", "error": "ObsError", "qc": "EffectiveQC", "report_type": "ObsType"}
"""The columns that each value has for itself."""
COLUMN_ATTRIBUTE = "opsda_column"
"""Of a variable in MetaData: its name as metadata, where NetCDF or IODA needs another."""
CHANNEL = "sensorChannelNumber"
"""In MetaData, if there are channels. Each has Locations of its own, as it has its own pressure."""
ROW_GROUP = "RowNumber"
"""Each value's place in the table that was written."""
