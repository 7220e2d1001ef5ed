"""Radio occultations in BUFR, against ecCodes read key by key."""

import numpy as np
import pytest

from opsda.ingest.observations.bufr.read import read_bufr
from opsda.obs.observations import QC
from support.bufr import assert_same, messages_of, of
from support.occultation import KOMPSAT, RADIUS, by_key, profile_message


def test_the_real_wmo_file(data):
    content = (data / "bufr" / KOMPSAT).read_bytes()
    reading, profiles = read_bufr(content), [by_key(each) for each in messages_of(content)[3:]]
    bending, refractivity = (of(reading.observations, v) for v in ("bending_angle", "refractivity"))
    assert (reading.damage, reading.notes, list(reading.skipped.values())) == ([], [], [1])
    assert (len(profiles), len(bending), len(refractivity)) == (23, 6900, 6900)
    assert refractivity.value.sum() == pytest.approx(243956.597)

    def expected(key, rows):
        return np.concatenate([each[key][rows] for each in profiles])

    angle = expected("bendingAngle", np.s_[::2])  # each is followed by its error
    given = ~np.isnan(angle)
    impact = bending.metadata["impactParameterRO"]
    np.testing.assert_allclose(bending.value, angle[given], 1e-12)
    np.testing.assert_allclose(impact, expected("impactParameter", np.s_[:])[given], 1e-12)
    np.testing.assert_allclose(bending.lat, expected("latitude", np.s_[1:])[given], 1e-12)
    np.testing.assert_allclose(refractivity.lon, expected("longitude", np.s_[1:]), 1e-12)
    np.testing.assert_allclose(refractivity.height, expected("height", np.s_[:]))
    assert set(zip(bending.platform, bending.station, strict=True)) == {("gnssro", "825")}
    assert str(bending.time.min()).startswith("2018-04-15T00:18")


def test_the_real_file_in_ecmwfs_form(data):
    content = (data / "bufr" / "rado_250.bufr").read_bytes()
    found, keys = read_bufr(content).observations, by_key(messages_of(content)[0])
    assert (len(found), set(found.labels)) == (149, {"bending_angle"})
    assert found.value.sum() == pytest.approx(0.527193, abs=1e-6)
    np.testing.assert_allclose(found.lat, keys["latitude"][1:][~np.isnan(keys["bendingAngle"])])
    assert set(found.metadata["geoidUndulation"]) == {24.48}


@pytest.mark.parametrize("frequencies", [[0], [1.5e9, 1.2e9, 0], [0, 1.5e9]])
@pytest.mark.parametrize(("subsets", "compressed"), [(1, False), (2, False), (2, True)])
def test_the_corrected_angle_is_read_alike_by_both_decoders(frequencies, subsets, compressed):
    options = {"frequencies": frequencies, "subsets": subsets, "compressed": compressed}
    found = read_bufr(profile_message(**options)).observations
    assert of(found, "bending_angle").value.tolist() == [0.01, 0.008, 0.006] * subsets
    assert of(found, "refractivity").value.tolist() == [200, 180, 160] * subsets
    assert found.lat.tolist() == [10, 10.5, 11] * 2 * subsets
    for extra in (1015, 1016):
        assert_same(found, read_bufr(profile_message(**options, extra=[extra])).observations)


def test_uncorrected_angles_are_not_used():
    found = read_bufr(profile_message(frequencies=[1.5e9])).observations
    assert set(found.labels) == {"refractivity"}


def test_a_refractivity_on_other_levels_takes_the_position_of_the_next_ray():
    message = profile_message(heights=[4500, 9000], values={"latitude": [0, None, 10.5, 11]})
    found = read_bufr(message).observations
    assert of(found, "refractivity").lat.tolist() == [10.5, 11]
    assert found.lat[0] == 0  # a ray without a position has its profile's


@pytest.mark.parametrize(
    ("values", "bending", "refractivity"),
    [
        ({"radioOccultationDataQualityFlags": 2**15}, [0, 0, 0], [0, 0, 0]),
        ({"radioOccultationDataQualityFlags": 2**11}, [0, 0, 0], [0, 0, 0]),
        ({"radioOccultationDataQualityFlags": 2**10}, [1, 1, 1], [0, 0, 0]),
        ({"radioOccultationDataQualityFlags": 2**14 + 2**13 + 2**9}, [1, 1, 1], [1, 1, 1]),
        ({"#1#percentConfidence": 0}, [0, 0, 0], [0, 0, 0]),
        ({"#2#percentConfidence": 0, "#7#percentConfidence": 10}, [0, 1, 1], [1, 1, 0]),
    ],
)
@pytest.mark.parametrize("extra", [[], [1015]])
def test_the_producers_flags(values, bending, refractivity, extra):
    found = read_bufr(profile_message(values=values, extra=extra)).observations
    assert found.ok.tolist() == bending + refractivity


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"earthLocalRadiusOfCurvature": [None]}, "lacks its geometry"),
        ({"geoidUndulation": [None]}, "lacks its geometry"),
        ({"impactParameter": [RADIUS + z for z in (5e3, 7e3, 6e3)]}, "out of order"),
        ({"height": [4000, 6000, 5000]}, "out of order"),
    ],
)
def test_a_faulty_profile_costs_only_itself(values, reason):
    sound = profile_message()
    reading = read_bufr(sound + profile_message(values=values) + sound)
    assert reading.observations.qc.tolist() == [QC.OK] * 6 + [QC.POSITION] * 6 + [QC.OK] * 6
    [note] = reading.notes
    assert note.startswith(f"message at byte {len(sound)}: the occultation of 2021-05-16T12:00")
    assert reason in note


def test_a_profile_from_the_top_down_is_in_order():
    values = {"impactParameter": [RADIUS + z for z in (7e3, 6e3, 5e3)]}
    assert read_bufr(profile_message(values=values)).observations.ok.all()


def test_a_profile_that_is_cut_short_costs_only_itself():
    sound = profile_message()
    reading = read_bufr(sound + sound[:-60] + sound)
    assert len(reading.observations) == 12
    assert ["cut short" in each for each in reading.damage] == [True]


def test_profiles_that_are_not_asked_for_are_skipped():
    content = profile_message() + profile_message(values={"hour": 13})
    reading = read_bufr(content, occultations=False)
    assert (len(reading.observations), reading.skipped.total()) == (0, 2)
