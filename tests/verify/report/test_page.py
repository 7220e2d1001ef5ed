import base64
import io
import itertools
import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from opsda import Mesh
from opsda.verify.report.blocks import Picture
from opsda.verify.report.maps import colouring, map_figure, scale
from opsda.verify.report.style import styled
from support.runs import advance, at, tiny_run
from support.verified import one, shared_twin

NAME = "<b>R&D $x^$ é"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def few_drawn(monkeypatch):
    """Rendering takes most of the time, so only every tenth figure is."""
    render, numbers = Picture.of, itertools.count()

    def sometimes(figure, description=""):
        if next(numbers) % 10:
            return Picture(b"", description or figure.axes[0].get_title("left"), (0, 0))
        return render(figure, description)

    monkeypatch.setattr(Picture, "of", sometimes)


def reported(command, directory, *arguments):
    outcome = command("report", directory, *arguments)
    assert outcome.status == 0, outcome.err
    assert outcome.out == f"{directory / 'report' / 'index.html'}\n"
    return Page(directory / "report" / "index.html")


def test_a_twin_report_is_whole_offline_and_keeps_text_as_text(
    command, tmp_path, tmp_path_factory, few_drawn
):
    twin = shutil.copytree(shared_twin(tmp_path_factory.getbasetemp()), tmp_path / NAME)
    control = (twin / "free-run").rename(tmp_path / f"_{NAME}")
    extra = "--compare", control, "--set", f"verify.regions.{NAME}=0,60,0,180"
    page = reported(command, twin, *extra)

    assert not {"b", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert not [given for tag, given in page.tags if tag == "script" and "src" in given]
    assert f"Report on {NAME}" in page.text
    assert "its truth and its observations are simulated" in page.text
    assert all(given["href"].startswith("#") for tag, given in page.tags if tag == "a")
    images = [given for tag, given in page.tags if tag == "img"]
    drawn = [image for image in images if image["width"] != "0"]
    assert len(drawn) > 5
    for image in drawn:
        content = base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))
        assert Image.open(io.BytesIO(content)).convert("L").getextrema()[0] < 60
    described = "\n".join(image["alt"] for image in images)
    for title in (
        "Background error, 925 hPa eastward wind",
        "Inflated spread, 925 hPa temperature",
        "Inflation, 500 hPa",
        "Rank histogram",
        "Analysis minus the truth",
        f"_{NAME} minus the truth",
        "sonde: 40 places",
        "Diagnoses of 80 stations",
    ):
        assert title in described

    means = json.loads(command("verify", twin, *extra, "--json").out)["means"]
    score = one(means, stage="analysis", variable="temperature", pressure=850e2, region="global")
    assert f"{score['rmsd']:.2f} K in 850 hPa temperature" in page.text
    assert "At withheld stations" in page.text
    assert not re.search(r"\bnan\b", page.text)


def test_a_run_without_data_says_what_would_fill_each_section(command, tmp_path, few_drawn):
    run = tiny_run(tmp_path / "run", 'alerts.command=["true", "a-private-word"]')
    page = reported(command, run.directory)
    assert "no analysis yet" in page.text
    assert not [tag for tag, _ in page.tags if tag == "img"]

    advance(run, 1, until=at(1))
    page = reported(command, run.directory)
    assert "no observations in this window" in page.text
    for setting in "verify.against", "verify.compare", "observations.paths", "monitor_stations":
        assert setting in page.text
    assert "a-private-word" not in page.text


def test_a_folder_that_is_no_run_is_refused(command, tmp_path):
    outcome = command("report", tmp_path)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])


@given(st.lists(st.floats(-1e6, 1e6, width=32) | st.just(np.nan), min_size=1, max_size=20))
def test_a_diverging_scale_has_zero_in_its_pale_middle(values):
    limits = scale(np.array(values), centre=0)
    np.testing.assert_array_equal(limits, -limits[::-1])
    assert (np.diff(limits) > 0).all()
    colours = colouring(limits, diverging=True)
    low, zero, high = colours["cmap"](colours["norm"](np.array([limits[0], 0, limits[-1]])))
    assert zero[:3].min() > 0.95
    assert low[2] > low[0]
    assert high[0] > high[2]


def test_a_regional_mesh_fills_its_map_with_values_in_their_places():
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(350, 391, 4), np.arange(40, 61, 4)))
    with styled():
        (axes,) = map_figure(Mesh.from_points(lon, lat), lon - 360.0, "", "K").axes
    assert (axes.get_xlim(), axes.get_ylim()) == ((-10, 30), (40, 60))
    np.testing.assert_allclose(axes.images[0].get_array()[90, [45, 315]], [-5, 25], atol=0.2)


@pytest.mark.parametrize("name", ["verify", "report"])
def test_a_land_run_without_an_ensemble_is_refused(command, tmp_path, name):
    (tmp_path / "opsda.toml").write_text('[model]\nkind = "soil"\n')
    outcome = command(name, tmp_path)
    assert (outcome.status, "has no first ensemble" in outcome.err) == (2, True)
