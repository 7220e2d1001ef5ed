import json

import pytest

from opsda.cycle.monitor import notices
from opsda.cycle.monitor.alerts import alert
from opsda.cycle.monitor.log import Log, entries
from opsda.cycle.settings import Settings
from opsda.cycle.store.run import Run
from opsda.support.settings import resolve
from support.runs import at


def send(directory, level, text, *overrides):
    run = Run(directory, resolve(Settings, {}, "test", overrides))
    alert(run, level, [text], Log(directory, echo=False).at(at(1)))
    return [entry.text for entry in entries(directory)]


def test_the_text_arrives_as_data_on_one_line(tmp_path, pager):
    assert send(tmp_path, "warning", "$(touch a); `touch b`\nfake", pager.setting) == []
    assert pager() == ["2021010106 warning: $(touch a); `touch b`\\nfake"]
    assert [path.name for path in tmp_path.iterdir()] == ["pages.txt"]


def test_the_command_runs_in_the_run_and_is_told_the_facts(tmp_path):
    command = json.dumps("sh -c 'echo $OPSDA_RUN $OPSDA_CYCLE $OPSDA_LEVEL > facts'")
    send(tmp_path, "error", "x", f"alerts.command={command}")
    assert (tmp_path / "facts").read_text() == f"{tmp_path.resolve()} 2021010106 error\n"


def test_the_level_holds_warnings_back(tmp_path, pager):
    for level in "warning", "error":
        send(tmp_path, level, "x", pager.setting, "alerts.level=error")
    assert pager() == ["2021010106 error: x"]


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ('["./absent"]', "could not be started: No such file"),
        ('["false"]', "exited with status 1"),
        ('["sleep", "600"]', "did not finish in time"),
    ],
)
def test_a_command_that_fails_is_logged(tmp_path, command, problem):
    timeout = f"alerts.timeout={'1s' if 'sleep' in command else '1min'}"
    (line,) = send(tmp_path, "error", "x" * 200_000, f"alerts.command={command}", timeout)
    assert problem in line


def test_the_same_trouble_is_news_once_though_its_figures_move(tmp_path):
    texts = ["1.0 MB are free", "0.9 MB are free", "out of memory"]
    news = [notices.post(tmp_path, notices.FAILURE, text, at(n)) for n, text in enumerate(texts)]
    assert news == [True, False, True]
