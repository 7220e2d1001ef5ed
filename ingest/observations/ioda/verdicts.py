"""What another system's IODA file says of each value: its marks, error and report type."""

from typing import Any

import numpy as np

from opsda.ingest.grouping import distinct
from opsda.ingest.observations.derive import first_given
from opsda.ingest.observations.ioda.context import REPORT_TYPE
from opsda.ingest.observations.ioda.layout import IodaFile
from opsda.ingest.platforms import platform_of_report_type
from opsda.obs.observations import QC
from opsda.support.arrays import Floats, Ints, Mask, Texts

_WORST_USABLE_MARK = 2
_POLICY_MARKS = (9, 15)
_GSI_UNUSED = 100
_NO_ERROR = 1e8
_CONFIDENCE = "qiWithoutForecast qualityInformationWithoutForecast percentConfidence"
_BAD_PROFILE = 2**15 | 2**12 | 2**11  # flags 1, 4 and 5 of table 033039
_NOT_NOMINAL = {"bending_angle": _BAD_PROFILE, "refractivity": _BAD_PROFILE | 2**10}
_LEAST_SHARE = {"bending_angle": 3e-3, "refractivity": 5e-4}
_DUMMY_ERROR = 0.003  # rad


def _by_name(layout: IodaFile, group: str, names: str) -> Floats:
    """For each row, the first of these variables that has a number there."""
    found = [stored for name in names.split() if (stored := layout.find(group, name)) is not None]
    return first_given(layout.numbers(None), *map(layout.numbers, found))


def _marks(layout: IodaFile, names: str) -> Floats:
    return np.fmax(_by_name(layout, "PreQC", names), _by_name(layout, "QualityMarker", names))


def is_marked(layout: IodaFile, names: str) -> Mask:
    """Whether NCEP's mark, or GSI's flag, speaks against the first of `names` that has one."""
    marks = _marks(layout, names)
    # Converters leave a "missing" of their own in a column of marks.
    bad = (marks > _WORST_USABLE_MARK) & (marks < 2**31 - 1)
    return bad | (_by_name(layout, "PreUseFlag", names) >= _GSI_UNUSED)


def is_withheld(layout: IodaFile, names: str) -> Mask:
    """Whether a mark is one that NCEP gives to all land stations, and no verdict on the value."""
    return np.isin(_marks(layout, names), _POLICY_MARKS)


def is_doubted(layout: IodaFile, quantity: str, platform: Texts, least_confidence: float) -> Mask:
    """Reads the producer's own verdict on an occultation or a satellite wind."""
    if quantity in _NOT_NOMINAL:
        flags = np.nan_to_num(layout.numbers(layout.find("MetaData", "qualityFlags")))
        return flags.astype(np.int64) & _NOT_NOMINAL[quantity] > 0
    confidence = layout.numbers(layout.find("MetaData", _CONFIDENCE))
    return (platform == "satwind") & (confidence > 1) & (confidence < least_confidence)


def has_unfit_errors(quantity: str, value: Floats, error: Floats) -> bool:
    """Whether an occultation's errors are the receiver's noise, or a dummy.

    JEDI's converters store those, and JEDI replaces them when it runs.
    """
    given = ~np.isnan(error) & (value > 0)
    if quantity not in _LEAST_SHARE or not given.any():
        return False
    lower = given & (value >= np.median(value[given]))
    is_noise = np.median(error[lower] / value[lower]) < _LEAST_SHARE[quantity]
    return bool(is_noise or np.allclose(error[given], _DUMMY_ERROR))


def verdicts(layout: IodaFile, names: str, platform: Texts, with_hofx: bool) -> dict[str, Any]:
    """The columns qc, report_type and platform. In a JEDI run, 0 is used and 1 is monitored."""
    outcome = layout.numbers(layout.find("EffectiveQC0 EffectiveQC", names))
    qc = np.where((outcome == 1) & with_hofx, QC.MONITORED, QC.OK)
    qc[is_marked(layout, names) | (outcome > 1)] = QC.PROVIDER_MARK
    report_type = _report_types(layout, names)
    types, index = distinct(report_type)
    implied = np.array([platform_of_report_type(each) for each in types.tolist()], str)[index]
    platform = np.where((implied != "unknown") | (platform == ""), implied, platform)
    return {"qc": qc, "report_type": report_type, "platform": platform}


def errors(layout: IodaFile, names: str, si: str, with_hofx: bool) -> Floats:
    """Each value's error. The run that computed H has also settled the errors that go with it."""
    error = layout.numbers(None)
    for group in ["EffectiveError0", "EffectiveError"] * with_hofx + ["ObsError"]:
        stated = layout.numbers(layout.find(group, names), si, difference=True)
        usable = (stated > 0) & (stated < (_NO_ERROR if si else np.inf))
        error = np.where(np.isnan(error) & usable, stated, error)
    return error


def _report_types(layout: IodaFile, names: str) -> Ints:
    number = first_given(
        _by_name(layout, "ObsType", names), _by_name(layout, "MetaData", REPORT_TYPE)
    )
    return np.where((number > 0) & (number < 1000), number, 0).astype(np.int32)
