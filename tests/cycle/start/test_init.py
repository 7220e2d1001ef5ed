import pytest

from opsda.cycle.store.run import Run
from support.fields import atmosphere, write_netcdf
from support.runs import fingerprint


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, "", "no such file"),
        (b"", "", "the file is empty"),
        (b"time,lat,lon\n", "", "analysis.nc"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "", "truncated or damaged"),
        (b"x", "--set ensemble.members=1", "ensemble.members is 1"),
        (b"x", "--set ensemble.member=4", "did you mean members"),
        (b"x", "--set members", "section.key=value"),
        (b"x", "--set cycle.start=2021-01-01T00:30:10", "on a whole minute"),
        (b"x", "--preset warm-stop", "cold-start"),
    ],
    ids=range(9),
)
def test_bad_input_exits_2_and_makes_nothing(tmp_path, command, content, options, message):
    source = tmp_path / "analysis.nc"
    if content is not None:
        source.write_bytes(content)
    small = "--set", "model.ne=2"
    outcome = command("init", tmp_path / "run", "--from", source, *small, *options.split())
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("options", "rtps"), [("", 0.5), ("--preset cold-start", 0.9), ("--set inflation.rtps=0", 0)]
)
def test_the_built_in_model_gets_a_preset_that_keeps_its_spread(tmp_path, command, options, rtps):
    source = write_netcdf(tmp_path / "analysis.nc", atmosphere("t u v z orog"))
    small = "--set=model.ne=2", "--set=model.levels=4", "--set=ensemble.members=3"
    outcome = command("init", tmp_path / "run", "--from", source, *small, *options.split())
    assert outcome.status == 0, outcome.err
    inflation = Run.open(tmp_path / "run").settings.inflation
    assert (inflation.rtps, inflation.additive) == (rtps, 0.4)


def test_a_run_or_a_file_is_never_overwritten(cycled, command):
    before, settings = fingerprint(cycled.directory), cycled.directory / "opsda.toml"
    assert "is a file" in command("init", settings, "--from", settings).err
    for _ in "with its settings", "without":
        outcome = command("init", cycled.directory, "--from", "analysis.nc")
        assert outcome.status == 2
        assert "already holds a run" in outcome.err
        settings.unlink(missing_ok=True)
    assert fingerprint(cycled.directory) == before
