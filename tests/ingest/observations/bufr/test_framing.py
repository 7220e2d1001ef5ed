import mmap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.bufr.read import is_bufr, read_bufr
from opsda.support.errors import InputError
from support.bufr import Ncep, assert_same, level, messages_of, report
from support.bufr_wmo import synop


def ncep_messages():
    writer = Ncep()
    reports = [report(SID=f"0626{n}", PRSLEVEL=[level()]) for n in range(3)]
    return [writer.tables(), *(writer.message("ADPUPA", [each]) for each in reports)]


def wmo_messages():
    return [synop(stationNumber=260 + n) for n in range(3)]


@pytest.fixture(params=[ncep_messages, wmo_messages], scope="module")
def messages(request):
    """The last three hold one value each, from stations 06260, 06261 and 06262."""
    return request.param()


def record(message, size, order):
    message += bytes(-len(message) % 8)
    marker = len(message).to_bytes(size, order)
    return marker + message + marker


def bulletin(message, heading=b"ISMD01 EDZW 161200"):
    return b"%08d00\x01\r\r\n777\r\r\n%s\r\r\n%s\r\r\n\x03" % (len(message), heading, message)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda message: record(message, 4, "big"),
        lambda message: record(message, 4, "little"),
        lambda message: record(message, 8, "little"),
        lambda message: message.ljust(8192, b"\0"),
        lambda message: b"A BUFR file follows\n" + message,
        bulletin,
    ],
)
def test_wrapping_changes_nothing(messages, wrap):
    content = b"".join(map(wrap, messages))
    reading = read_bufr(content)
    assert is_bufr(content)
    assert (reading.damage, len(reading.observations)) == ([], 3)
    assert_same(reading.observations, read_bufr(b"".join(messages)).observations)


def test_a_mapped_file_is_read_and_released(messages, tmp_path):
    (path := tmp_path / "file").write_bytes(b"".join(messages))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        assert len(read_bufr(mapped).observations) == 3


@pytest.mark.parametrize(
    "head",
    [b"", b"BUFR", b"BUFR,lat,lon\n1,2,3\n", "BUFR\t1".encode("utf-16"), b"CDF\x01" + synop()],
    ids=range(5),
)
def test_the_word_alone_is_not_bufr(head):
    assert not is_bufr(head)


def assert_costs_only_itself(messages, damaged):
    before = b"".join(messages[:-2])
    reading = read_bufr(before + damaged + messages[-1])
    assert reading.observations.station.tolist() == ["06260", "06262"]
    [damage] = reading.damage
    assert f"byte {len(before)}:" in damage


@given(fraction=st.floats(0, 1))
def test_a_truncated_message_costs_only_itself(messages, fraction):
    assert_costs_only_itself(messages, messages[-2][: 4 + int(fraction * (len(messages[-2]) - 5))])


@pytest.mark.parametrize("place", [0, 3, 4, 6, 7, 8, -1])
@pytest.mark.parametrize("byte", [1, 255])
def test_damaged_framing_costs_only_its_message(messages, place, byte):
    damaged = bytearray(messages[-2])
    damaged[place] = byte
    assert_costs_only_itself(messages, bytes(damaged))


def test_a_truncated_message_cannot_borrow_the_end_of_the_next(messages):
    longer = bytearray(messages[-2][:-4])
    longer[4:7] = (len(longer) + len(messages[-1])).to_bytes(3)
    assert_costs_only_itself(messages, bytes(longer))


@given(place=st.integers(0, 200), byte=st.integers(0, 255))
def test_any_damaged_byte_spares_the_other_messages(messages, place, byte):
    damaged = bytearray(messages[-2])
    damaged[place % len(damaged)] = byte
    stations = read_bufr(b"".join([*messages[:-2], damaged, messages[-1]])).observations.station
    assert {"06260", "06262"} <= set(stations)


@pytest.mark.parametrize("kept", [4, 7, 8, 30, -1])
def test_a_file_cut_short(messages, kept):
    reading = read_bufr(b"".join(messages[:-1]) + messages[-1][:kept])
    assert (len(reading.observations), len(reading.damage)) == (2, 1)
    with pytest.raises(InputError, match="message at byte 0"):
        read_bufr(messages[0][:kept])


def test_a_mixed_file():
    ncep, wmo = ncep_messages(), wmo_messages()
    reading = read_bufr(b"".join([wmo[0], *ncep[:2], wmo[1], *ncep[2:], wmo[2]]))
    assert (reading.format, reading.damage) == ("PrepBUFR and WMO BUFR", [])
    assert reading.observations.platform.tolist() == ["sonde"] * 3 + ["land"] * 3


def test_corrections_have_a_higher_revision():
    first = bulletin(synop()) + bulletin(synop(), b"ISMD01 EDZW 161200 RRA")
    content = first + bulletin(synop(), b"ISMD01 EDZW 161200 CCB")
    content += synop({"updateSequenceNumber": 3}) + synop({"updateSequenceNumber": 255})
    assert len(messages_of(content)) == 5
    assert read_bufr(content).observations.revision.tolist() == [0, 0, 2, 3, 0]
