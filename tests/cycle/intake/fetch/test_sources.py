"""opsda fetch DIR, against a server that the test starts. The observations are simulated."""

import base64
import gzip
import json
import os
import subprocess
from datetime import timedelta
from email.utils import formatdate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.cycle.intake.arrivals import IN_TRANSIT
from opsda.cycle.intake.fetch import client
from opsda.cycle.intake.fetch.sources import fetch_for
from opsda.cycle.intake.fetch.wanted import LOCK, file_name, wanted_by
from opsda.cycle.models.templates import fill
from opsda.cycle.monitor.log import Log, entries
from opsda.cycle.settings import Settings
from opsda.cycle.settings.fetch import Source
from opsda.cycle.settings.settings_file import presets
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.support.settings import resolve
from opsda.support.times import HOUR, MINUTE, stamp
from support.bufr_wmo import synop
from support.runs import advance, at, deliver, edit_settings, logged, tiny_run
from support.server import answer, cut_short, cut_unmarked, drip, hang_up, silent

TABLE = b"time,lat,lon,pressure,variable,value\n2021-01-01T06:00Z,47,8,50000,temperature,260\n"
PAGE = b"<!DOCTYPE html><html><body>Please log in</body></html>\n"
FIRST = "/2021010106.csv"


def with_source(run, server, *settings, path="/{time:%Y%m%d%H}.csv", more=""):
    return edit_settings(run, f'fetch.sources=[{{url="{server.url}{path}"{more}}}]', *settings)


def fetch(run, cycle=1, late=timedelta(0)):
    now = run.cutoff(at(cycle)) + late
    return fetch_for(run, Log(run.directory, echo=False, clock=lambda: now))


def incoming(run):
    return {path.name: path.read_bytes() for path in (run.directory / "incoming").iterdir()}


def warnings(run):
    return [entry.text for entry in entries(run.directory) if entry.level == "WARNING"]


def test_a_week_on_a_bad_server_loses_nothing_and_fetches_nothing_twice(server, tmp_path):
    run = tiny_run(tmp_path / "run", "ensemble.members=4", "cycle.keep=1")
    for path in deliver(run, *range(1, 29)):
        server.files[f"/{path.name}"] = path.read_bytes()
        path.unlink()
    run = with_source(run, server)
    hasty = Run.open(run.directory, ["fetch.timeout=1s"])
    troubles = {
        2: [answer(404)] * 2,
        4: [answer(500)] * 7,
        5: [silent(3)],
        8: [hang_up, cut_short, cut_unmarked, hang_up],
        11: [answer(429, Retry_After=2400)],
        13: [answer(200, PAGE, Content_Type="text/csv")] * 2,
        # Cron is down from here, so these are past their deadlines when it comes back.
        20: [answer(503)] * 4,
        22: [answer(200, PAGE), cut_short],
    }
    server.faults = {f"/{stamp(at(cycle))}.csv": faults for cycle, faults in troubles.items()}
    for cycle in [*range(1, 18), 27, 28]:
        for call in range(5):
            fetch(hasty if (cycle, call) == (5, 0) else run, cycle, late=call * 25 * MINUTE)
            advance(run, cycle, late=call * 25 * MINUTE)
            if run.latest() == at(cycle):
                break
    assert not any(troubles.values())
    assert server.sent == dict.fromkeys(server.files, 1)
    assert incoming(run) == {path[1:]: body for path, body in server.files.items()}
    for cycle in range(1, 29):
        assert [used["values"] for used in run.summary(at(cycle))["inputs"]] == [400]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (answer(403), "answered 403 (Forbidden)"),
        (answer(206, TABLE), "answered 206"),
        (answer(200, PAGE), "no data (is a web page"),
        (answer(200, gzip.compress(PAGE)), "no data (is a web page"),
        (answer(200, b'<?xml version="1.0"?><Error>NoSuchKey</Error>'), "no data"),
        (answer(200, b'{"error": "over quota"}'), "no data"),
        (answer(200, b"Service unavailable, try later\n"), "no data"),
        (answer(200, b""), "no data (the file is empty"),
        (answer(200, gzip.compress(TABLE)[:-9], Content_Length=None), "truncated"),
        (answer(200, synop()[:-30], Content_Length=None), "in the middle of a message"),
        (cut_short, "dropped the connection"),
        (answer(200, TABLE, Content_Length=10**12), "larger than 0.1 MB"),
        (answer(200, TABLE * 2000, Content_Length=None), "larger than 0.1 MB"),
        (answer(200, gzip.compress(TABLE * 2000), Content_Encoding="gzip"), "larger than 0.1 MB"),
        (answer(302, Location="/loop"), "cannot be followed (TooManyRedirects)"),
    ],
)
def test_a_bad_answer_leaves_no_file_and_holds_up_no_other(fresh, server, fault, cause):
    run = with_source(fresh, server, "fetch.retries=0", "fetch.max_mb=0.1")
    server.files = {FIRST: TABLE, "/2021010112.csv": TABLE}
    server.faults = {FIRST: [fault], "/loop": [fault] * 9}
    assert fetch(run, 2) == 1
    assert list(incoming(run)) == ["2021010112.csv"]
    (warning,) = warnings(run)
    assert warning.startswith("incoming/2021010106.csv has not come: ")
    assert cause in warning
    assert fetch(run, 2) == 1
    assert incoming(run)["2021010106.csv"] == TABLE


def test_a_server_that_only_drips_is_left(fresh, server, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUTS_PER_FILE", 0.003)
    server.files, server.faults = {FIRST: TABLE}, {FIRST: [drip]}
    assert fetch(with_source(fresh, server)) == 0
    assert "took more than" in warnings(fresh)[0]


def test_a_server_that_stays_busy_is_left_after_three_files(fresh, server):
    run = with_source(fresh, server, "fetch.retries=1")
    server.faults = {f"/{stamp(at(n))}.csv": [answer(429)] * 2 for n in range(1, 9)}
    assert (fetch(run, 8), len(server.requests), len(warnings(run))) == (0, 6, 8)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_is_kept_from_call_to_call(fresh, server, as_date):
    run, wait = with_source(fresh, server), 600
    server.files = {FIRST: TABLE}
    server.faults = {
        FIRST: [
            lambda handler, _: handler.answer(
                503,
                b"",
                Retry_After=formatdate(client.time.time() + wait, usegmt=True) if as_date else wait,
            )
        ]
    }
    assert (fetch(run), fetch(run, late=8 * MINUTE), len(server.requests)) == (0, 0, 1)
    assert fetch(run, late=11 * MINUTE) == 1


def test_pauses_backoff_and_a_short_retry_after_are_slept(fresh, server, monkeypatch):
    slept = []
    monkeypatch.setattr(client, "FIRST_BACKOFF", 8)
    monkeypatch.setattr(client.time, "sleep", slept.append)
    run = with_source(fresh, server, "fetch.retries=3", more=', pause="10s"')
    server.files = {FIRST: TABLE, "/2021010112.csv": TABLE}
    server.faults = {FIRST: [answer(500), answer(500), answer(429, Retry_After=50)]}
    assert fetch(run, 2) == 2
    assert slept == pytest.approx([0, 10, 16, 50, 10], abs=2)


def test_a_late_file_is_named_once_asked_for_after_its_cycle_and_given_up(fresh, server, command):
    run = with_source(fresh, server, "cycle.end=2021010106", "fetch.give_up=1d")
    assert (fetch(run), advance(run, 1), warnings(run)) == (0, 0, [])
    assert "2021010106.csv, which opsda fetch has not brought" in logged(run, "waiting")[0]
    fetch(run, late=HOUR), fetch(run, late=2 * HOUR)
    (warning,) = warnings(run)
    assert "404 (Not Found)" in warning
    assert "1 file to come; incoming/2021010106.csv" in command("status", run.directory).out
    assert advance(run, 1, late=2 * HOUR) == 1
    assert "went on without incoming/2021010106.csv" in logged(run, "deadline")[0]
    fetch(run, late=23 * HOUR), fetch(run, late=25 * HOUR), fetch(run, late=26 * HOUR)
    assert len(server.requests) == 4
    assert "is given up after 24h" in warnings(run)[-1]


def test_an_analysis_that_is_published_days_later_is_fetched_then(fresh, server):
    more = ', into="era5", delay="5d"'
    run = with_source(fresh, server, "cycle.end=2021010106", more=more)
    server.files = {FIRST: TABLE}
    assert (fetch(run), advance(run, 1), server.requests) == (0, 1, [])
    assert fetch(run, late=5 * 24 * HOUR) == 1
    assert (run.directory / "era5/2021010106.csv").exists()


def test_a_cycle_that_catches_up_waits_for_a_fetch_at_work(fresh, server, command):
    run = with_source(fresh, server)
    with lock.hold(run.directory, LOCK):
        assert command("fetch", run.directory).status == 75
        assert advance(run, 9) == 0
        assert advance(run, 9, until=at(1)) == 1


def test_the_command_looks_as_far_as_the_driver_or_to_until(fresh, server, command):
    assert "has no [[fetch.sources]]" in command("fetch", fresh.directory).err
    with (fresh.directory / "opsda.toml").open("a") as file:
        file.write(f'[[fetch.sources]]\nurl = "{server.url}/{{time:%Y%m%d%H}}.csv"\n')
    server.files = {f"/{stamp(at(n))}.csv": TABLE for n in range(1, 11)}
    assert command("fetch", fresh.directory).status == 0
    assert len(incoming(fresh)) == 8
    outcome = command("fetch", fresh.directory, "--until", stamp(at(11)))
    assert (outcome.status, len(incoming(fresh)), len(server.requests)) == (0, 10, 11)
    assert "2021010318.csv has not come" in outcome.err


def test_old_files_go_and_a_link_leads_to_the_newest(cycled, server):
    more = ', into="sea", newest="now.csv", keep="6h"'
    run = with_source(cycled, server, more=more)
    (run.directory / "sea").mkdir()
    for name in "2021010106.csv", "2021010112.csv", "2021010118.csv", "mine.csv":
        (run.directory / "sea" / name).touch()
    server.files = {"/2021010200.csv": TABLE}
    fetch(run, 4)
    left = ["2021010112.csv", "2021010118.csv", "2021010200.csv", "mine.csv", "now.csv"]
    assert sorted(os.listdir(run.directory / "sea")) == left
    assert (run.directory / "sea/now.csv").read_bytes() == TABLE


def test_an_address_without_a_date_is_fetched_once_for_each_new_cycle(fresh, server):
    run = with_source(fresh, server, path="/latest.csv")
    server.files = {"/latest.csv": TABLE}
    assert [fetch(run, 3), fetch(run, 3), fetch(run, 4)] == [1, 0, 1]
    assert sorted(incoming(run)) == ["2021010118-latest.csv", "2021010200-latest.csv"]


def test_a_server_cannot_choose_the_path(fresh, server):
    run = with_source(fresh, server)
    disposition = 'attachment; filename="../opsda.toml"'
    server.faults = {
        FIRST: [answer(302, Location="/other/opsda.toml")],
        "/other/opsda.toml": [answer(200, TABLE, Content_Disposition=disposition)],
    }
    fetch(run)
    assert incoming(run) == {"2021010106.csv": TABLE}


def test_credentials_reach_the_server_and_nothing_else(fresh, server, command):
    url = server.url.replace("//", "//ann:s3cret@") + "/{time}.csv?key=t0ken"
    run = edit_settings(fresh, f"fetch.sources={url}", "fetch.retries=0")
    server.files, server.faults = {FIRST: TABLE}, {FIRST: [hang_up, answer(401)]}
    calls = [("fetch", "--until=2021010106")] * 3 + [("cycle", "--until=2021010112")]
    calls += [("status", "--json"), ("cycle", f"--set=fetch.sources={url}{{nothing}}")]
    said = "".join(str(command(name, run.directory, option)) for name, option in calls)
    _, path, headers = server.requests[-1]
    assert path == f"{FIRST}?key=t0ken"
    assert headers["Authorization"] == f"Basic {base64.b64encode(b'ann:s3cret').decode()}"
    for path in run.directory.rglob("*"):
        if path.is_file() and path.name != "opsda.toml":
            said += path.name + path.read_text(errors="replace")
    assert ("s3cret" in said, "t0ken" in said, "(hidden)@127.0.0.1" in said) == (False, False, True)


def names(*sources, cycles=(1,)):
    settings = resolve(Settings, {"fetch": {"sources": list(sources)}}, "a test")
    return [file.name for file in wanted_by(Run(None, settings), map(at, cycles))]


def test_files_of_other_steps_and_of_like_names_are_told_apart():
    hourly = {"url": "http://127.0.0.1/{time:%Y/%m/%d}/{time:%H}.bufr", "every": "3h"}
    assert names(hourly, cycles=(1, 2)) == [
        f"incoming/20210101-{hour:02}.bufr" for hour in (3, 6, 9, 12, 15)
    ]
    assert names("http://127.0.0.1/{time:%Y%m%d}.csv", cycles=(1, 2, 3, 4)) == [
        "incoming/20210101.csv",
        "incoming/20210102.csv",
    ]
    assert len(set(names("http://127.0.0.1/a/{time}.csv", "http://127.0.0.1/b/{time}.csv"))) == 2


PIECES = "/", "..", "%2F", ".", "a", "?", "{time:%Y/%m/%d}", "{time:%H}", "{time:%Y%m%d}", ".tmp"


@given(st.lists(st.sampled_from(PIECES), max_size=6), st.integers(1, 9))
def test_each_address_has_a_name_of_its_own_that_a_cycle_will_find(pieces, cycle):
    source = Source(url="http://127.0.0.1/" + "".join(pieces))
    one, other = (file_name(source, at(n)) for n in (0, cycle))
    folder, leaf = other.split("/")
    assert (folder, leaf[0] == ".", leaf.endswith(IN_TRANSIT)) == ("incoming", False, False)
    assert one != other or len({fill(source.url, {"time": at(n)}) for n in (0, cycle)}) == 1


def test_the_noaa_preset_names_its_files_and_keeps_analyses_from_the_observations():
    run = Run(None, resolve(Settings, presets()["noaa"], "the preset"))
    assert presets()["operational"].items() <= presets()["noaa"].items()
    observations, analysis = wanted_by(run, [at(1)])
    assert observations.url.endswith("/obsproc/prod/gdas.20210101/gdas.t06z.prepbufr.nr")
    assert observations.name == "incoming/20210101-gdas.t06z.prepbufr.nr"
    assert observations.source.pause == timedelta(seconds=10)
    assert analysis.url.endswith("/gfs.20210101/06/atmos/gfs.t06z.pgrb2.1p00.f000")
    assert analysis.name == "analyses/20210101-gfs.t06z.pgrb2.1p00.f000"


def test_cron_fetches_first_and_cycles_whatever_comes_of_it(fresh, server, command, monkeypatch):
    python = fresh.directory / "python"
    python.write_text('#!/bin/sh\necho "$4" >&2\n[ "$4" != fetch ]\n')
    python.chmod(0o755)
    monkeypatch.setattr("sys.executable", str(python))
    line = command("crontab", with_source(fresh, server).directory).out.split(" ", 5)[5]
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True, check=True)
    assert done.stderr.split() == ["fetch", "cycle"]


def test_a_damaged_record_costs_nothing(fresh, server):
    run = with_source(fresh, server)
    server.files = {FIRST: TABLE}
    (run.directory / "log").mkdir(exist_ok=True)
    broken = {"failures": {"x": {"cycle": "soon", "since": ""}}, "not_before": {}}
    (run.directory / "log/fetch.json").write_text(json.dumps(broken))
    assert fetch(run) == 1
