"""Retention and rewinding, as the operator meets them."""

import pytest

from support.runs import advance, at, edit_settings, fingerprint, logged


def having(run, name):
    return [cycle for cycle in range(4) if (run.folder(at(cycle)) / name).exists()]


@pytest.mark.parametrize(
    ("changes", "ensembles", "records"),
    [
        (["cycle.keep=all"], [0, 1, 2, 3], [1, 2, 3]),
        (["cycle.keep=1"], [0, 3], [1, 2, 3]),
        (["cycle.keep=7h"], [0, 2, 3], [1, 2, 3]),
        (["cycle.keep=1", "cycle.keep_records=12h"], [0, 3], [2, 3]),
        (["cycle.keep=2", "cycle.keep_records=1"], [0, 2, 3], [2, 3]),
    ],
)
def test_what_is_kept(cycled, changes, ensembles, records):
    advance(edit_settings(cycled, *changes), 3)
    assert having(cycled, "analysis.nc") == ensembles
    for name in "feedback.nc", "analysis_mean.nc", "background_spread.nc", "inflation.nc":
        assert having(cycled, name) == records
    assert having(cycled, "summary.json") == [0, 1, 2, 3]
    assert [path.name for path in (cycled.directory / "spool").iterdir()] == ["index.json"]


def test_a_pruned_cycle_says_what_can_still_be_done(cycled, command):
    advance(cycled, 3, "cycle.keep=1")
    rewind = command("rewind", cycled.directory, "2021010106")
    assert rewind.status == 2
    assert "it can be rewound to 2021010100, 2021010118" in rewind.err
    explain = "explain", cycled.directory, "--cycle", "2021010106"
    assert command(*explain, "--station", "S01").status == 0
    assert "cycle.keep" in command(*explain, "--at", "0,0,500").err


def test_a_rewind_deletes_nothing(cycled, command):
    def contents():
        return {path.read_bytes() for path in cycled.directory.glob("**/2021*/*") if path.is_file()}

    before = contents()
    (cycled.directory / "incoming/2021010112.csv").unlink()
    for time in "2021-01-01T12:00Z", "2021010106", "2021010106":
        assert command("rewind", cycled.directory, time).status == 0
    assert cycled.latest() == at(1)
    assert contents() == before
    aside = sorted(cycled.directory.glob("set-aside/*/2021*"))
    assert [path.parts[-2:] for path in aside] == [("001", "2021010118"), ("002", "2021010112")]
    assert any("gone" in line and "2021010112.csv" in line for line in logged(cycled, "rewind"))


@pytest.mark.parametrize("time", ["2021010109", "2021010200", "2020010100", "noon"])
def test_a_rewind_to_no_cycle_changes_nothing(cycled, undisturbed, command, time):
    assert command("rewind", cycled.directory, time).status == 2
    assert fingerprint(cycled.directory) == fingerprint(undisturbed.directory)
