"""The page of a forecast's charts. It holds its pictures, and so needs no network or other file."""

import base64
import gc
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import jinja2

import opsda
from opsda.cycle.products.charts.canvas import origin, save, when
from opsda.cycle.products.charts.maps import MAPPED, Maps
from opsda.cycle.products.charts.plumes import PANELS, Plumes
from opsda.cycle.products.grid import covered_box
from opsda.cycle.products.places import Place
from opsda.cycle.products.product import FieldAt, Product
from opsda.cycle.products.thresholds import Threshold
from opsda.grids.mesh import Mesh
from opsda.ingest.map_view import GLOBE, View
from opsda.ingest.maps import Box
from opsda.support.errors import InputError
from opsda.support.files import atomic
from opsda.support.times import HOUR

PAGE, PICTURES = "index.html", "charts"
_NAMED: dict[str, Box] = {
    "globe": GLOBE,
    "north": (-180, 180, 25, 90),
    "south": (-180, 180, -90, -25),
}
_USUAL_EVENTS = (
    "precipitation > 10 mm",
    "wind_speed_10m > 12 m/s",
    "temperature at 850 hPa < 0 degC",
)


def view_of(mesh: Mesh, region: str | list[float] | None) -> View:
    """The map for a value of `products.region`, which must show some of the mesh."""
    if region is None:
        return View(box := covered_box(mesh), None if box == GLOBE else (mesh.lon, mesh.lat))
    if isinstance(region, str):
        view = View(_NAMED[region])
    else:
        west, east, south, north = region
        west, width = (west + 180) % 360 - 180, (east - west) % 360 or 360
        view = View(
            GLOBE if (width, south, north) == (360, -90, 90) else (west, west + width, south, north)
        )
    if not mesh.locate(view.lon, view.lat).found.any():
        raise InputError(f"products.region: {region} shows nothing of the model's domain")
    return view


class Page:
    """Draws each lead's charts into a folder as it comes, and writes the page at the end."""

    def __init__(
        self, folder: Path, view: View, places: Sequence[Place], thresholds: Sequence[Threshold]
    ) -> None:
        """Without thresholds, it shows the probability of a few usual events."""
        self._folder, self._view, self._places = folder, view, places
        self._events = thresholds or [Threshold.parse(text) for text in _USUAL_EVENTS]
        self._drawing: tuple[Maps, Plumes] | None = None
        self._origin = ""
        self._leads: dict[int, str] = {}
        self._tabs: dict[str, dict[int, str]] = defaultdict(dict)

    @property
    def fields(self) -> set[FieldAt]:
        """Those whose members a product must keep for the charts."""
        return {*MAPPED, *PANELS, *((event.field, event.pressure) for event in self._events)}

    def add(self, product: Product) -> None:
        """Draws the maps of one lead."""
        if self._drawing is None:
            self._drawing = Maps(self._view, product), Plumes(self._places, product)
            self._origin = origin(product)
        (maps, plumes), hours = self._drawing, product.lead // HOUR
        events = [event for event in self._events if (event.field, event.pressure) in product.kept]
        for chart in maps.charts(product, events):
            name = f"{chart.stem}_{hours:03}h.png"
            save(chart.figure, self._folder / PICTURES / name)
            self._tabs[chart.tab][hours] = name
        plumes.add(product)
        self._leads[hours] = when(product.valid_time)
        gc.collect()  # figures are full of cycles, and would pile up

    def write(self, notes: Sequence[str]) -> None:
        """Draws the plumes and writes the page, with `notes` as warnings at its top."""
        if self._drawing is None:
            return
        plumes = {}
        for number, (place, figure) in enumerate(self._drawing[1].figures(), 1):
            plumes[place.name] = f"plume_{number:03}.png"
            save(figure, self._folder / PICTURES / plumes[place.name])
        source = (resources.files(__package__) / "page.html").read_text("utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        pieces = template.generate(
            origin=self._origin,
            notes=notes,
            leads=self._leads,
            tabs=self._tabs,
            plumes=plumes,
            embedded=self._embedded,
            version=opsda.__version__,
        )
        with (
            atomic(self._folder / PAGE) as temporary,
            temporary.open("w", encoding="utf-8") as file,
        ):
            file.writelines(pieces)

    def _embedded(self, name: str) -> str:
        picture = (self._folder / PICTURES / name).read_bytes()
        return f"data:image/png;base64,{base64.b64encode(picture).decode()}"
