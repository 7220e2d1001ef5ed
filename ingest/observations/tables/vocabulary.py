"""The names that people give to the columns of a table. Needs no NumPy."""

import difflib
import re
import unicodedata
from collections.abc import Collection

from opsda.ingest.observations import measured
from opsda.obs.quantities import JEDI_NAMES, SOIL_MOISTURE

METADATA = "metadata"
IGNORE = "ignore"

# Each word is as `key` leaves it. After a colon stands the unit, or time zone, that it implies.
# Where a table has two words for one thing, the earlier one counts.
_COLUMNS = {
    "time": "timeutc:UTC datetimeutc:UTC utctime:UTC utcvalid:UTC utc:UTC gmt:UTC datetime time "
    "timestamp validtime valid obstime observationtime reporttime dateandtime observedat dtg "
    "datumzeit zeitstempel fechahora dateheure uhrzeit zeit hhmm timeofday localtime:local "
    "localdatetime:local localvalid:local unixtime:unix epoch:unix",
    "date": "date obsdate observationdate yyyymmdd datum messdatum fecha localdate:local",
    "year": "year yyyy yr jahr ano annee",
    "month": "month mon mo monat mes mois",
    "day": "day dy dayofmonth tag dia jour",
    "day_of_year": "dayofyear doy jday julianday",
    "hour": "hour hh hr stunde hora heure",
    "minute": "minute minutes min mn",
    "second": "second seconds sec",
    "time_zone": "timezone tz tzname utcoffset gmtoffset tzoffset",
    "lat": "lat latitude breite geobreite latitud",
    "lon": "lon longitude long lng lange laenge geolaenge longitud",
    "pressure": "pressure airpressure atmosphericpressure barometricpressure pres press p bp baro "
    "barometer pressurelevel plev luftdruck presion pression",
    "height": "height altitude alt heightasl heightamsl heightabovesealevel geopotentialheight "
    "hght hohe hoehe altura altitud",
    "station_height": "stationheight stationelevation stationaltitude elevation elev "
    "stationshohe stationshoehe elevacion",
    "flight_level": "flightlevel fl pressurealtitude:m",
    "depth": "depth",
    "platform": "platform",
    "station": "station stationid stationidentification stationsid stationnumber stationcode stn "
    "stid stnid wmo wmoid wmonumber wigosid icao callsign siteid site estacion",
    "report_type": "reporttype",
    "restricted": "restricted",
    "revision": "revision",
    "variable": "variable parameter element quantity var param",
    "value": "value obsvalue observation measurement wert valor valeur",
    "error": "error obserror err",
    "unit": "unit units uom unitofmeasure unitofmeasurement einheit unidad unite",
    "qc": "qc qcflag qualityflag quality flag qualitycode",
}
_QUANTITIES = {
    "temperature": "temp airtemp t ta tair tt t2 2t drybulb drybulbtemperature tmp tmpc:degC "
    "tmpf:degF tmpk:K tempc:degC tempf:degF atmp:degC temperatur lufttemperatur temperatura",
    "virtual_temperature": "virtualtemp tv",
    "eastward_wind": "u uwind uwnd windu ucomponent zonalwind u10 10u",
    "northward_wind": "v vwind vwnd windv vcomponent meridionalwind v10 10v",
    "specific_humidity": "q spfh huss",
    "surface_pressure": "surfaceairpressure stationlevelpressure pressurestation stationpres "
    "stnpress pressureatstationlevel absolutepressure qfe ps psfc sp pstn",
    "sea_level_pressure": "meansealevelpressure airpressureatmeansealevel airpressureatsealevel "
    "pressureatsealevel pressuresealevel sealevelpress mslpressure pressuremsl slp pmsl prmsl "
    "msl qff mslp",
    "refractivity": "",
    "bending_angle": "",
    SOIL_MOISTURE: "",
    measured.DEW_POINT: "dewpointtemperature dewpointtemp dewpt dew dewp td tdew dpt dwpt d2m 2d "
    "dwpc:degC dwpf:degF dewptf:degF taupunkt puntoderocio pointderosee",
    measured.RELATIVE_HUMIDITY: "relhumidity relhum rh relh rhum hurs humidity hum relativefeuchte "
    "luftfeuchte luftfeuchtigkeit humedad humedadrelativa humidite humiditerelative",
    measured.MIXING_RATIO: "humiditymixingratio watervapormixingratio mixr",
    measured.WIND_SPEED: "windspd wspd ws ff wind speed sknt:kt sped:mph windspeedmph:mph "
    "windgeschwindigkeit velocidaddelviento vitesseduvent",
    measured.WIND_DIRECTION: "windfromdirection winddir wdir wd drct dd direction dir windrichtung "
    "direcciondelviento directionduvent",
    measured.ALTIMETER: "altimeter altim alti:inHg",
    measured.QNH: "qnh pressureqnh",
}
STATION_NAMES = ("stationname", "name", "id", "code", "location")
"""These name the station only in a table of reports or of stations; elsewhere, perhaps the row."""
NOT_FOLLOWED = ("scale", "scalefactor", "multiplier", "addoffset", "offset", "dst", "summertime")
"""Columns that would change what a value means, in a way that opsda does not follow."""
NOT_ASSIMILATED = re.compile(
    r"precip|rain|snow|visib|cloud|gust|sunshine|radiation|weather|evap|battery|(max|min)(imum)?t"
)
"""Words in a column of variables that are skipped without complaint."""


def key(title: str) -> str:
    """A title without its case, accents, blanks and punctuation."""
    plain = unicodedata.normalize("NFKD", title.lower())
    return "".join(letter for letter in plain if letter.isalnum() or letter == "%")


def _words(table: dict[str, str]) -> dict[str, tuple[str, str]]:
    entries = (
        (meaning, *word.partition(":")) for meaning in table for word in table[meaning].split()
    )
    return {word: (meaning, unit) for meaning, word, _, unit in entries}


QUANTITY_WORDS = _words(
    {
        name: f"{key(name)} {key(JEDI_NAMES.get(name, ''))} {more}"
        for name, more in _QUANTITIES.items()
    }
)
WORDS = _words(_COLUMNS) | QUANTITY_WORDS
"""Each word's meaning, and the unit that it implies."""


def check_meaning(title: str, meaning: str, own: Collection[str]) -> None:
    """Raises ValueError for an entry of the setting `columns` that names nothing known."""
    name = key(re.split(r"[(\[]", meaning)[0])
    stem = re.sub("(?<=.)(?:unit|error|qc)$", "", name)
    known = {*WORDS, METADATA, IGNORE, *(key(each) for each in own)}
    if not {name, stem, name.rstrip("0123456789")} & known:
        usual = [*_COLUMNS, *(each.replace(" ", "_") for each in _QUANTITIES), METADATA, IGNORE]
        close = difflib.get_close_matches(name, usual, 1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(usual)}"
        raise ValueError(f"tables.columns: {title!r} is {meaning!r}, which is unknown; {hint}")
