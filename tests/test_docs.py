"""The manual's examples run, its commands exist, and its reference is current."""

import re
import runpy

import click
import pytest

from opsda.cli import opsda
from opsda.cycle.settings import Settings
from opsda.support.settings import flatten, parse_overrides, setting_names
from support.manual import PAGES, ROOT, blocks, opsda_arguments, shell_lines


def command_lines(page):
    lines = (words for block in blocks(page, "sh") for words in shell_lines(block))
    return [arguments for words in lines if (arguments := opsda_arguments(words))]


def having(find):
    pages = [page for page in PAGES if find(page)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@having(lambda page: blocks(page, "python"))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {"__name__": "example"})


@having(command_lines)
def test_commands_parse_and_name_real_settings(page):
    known = setting_names(Settings)
    for words in command_lines(page):
        command = opsda
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        context = command.make_context("opsda", words, **opsda.context_settings)
        for name in flatten(parse_overrides(context.params.get("overrides", ()))):
            assert any(f"{name}.".startswith(f"{setting}.") for setting in known), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_is_current():
    for name, write in runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == write(), "run: make docs"
