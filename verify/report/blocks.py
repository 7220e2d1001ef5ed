"""What a section of the report is made of. All text is plain: the template escapes it."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

if TYPE_CHECKING:
    from opsda.verify.scores.tables import TextTable

_DPI = 160


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Heading:
    """The title of a part of a section."""

    text: str


@dataclass(frozen=True)
class Missing:
    """Stands where there are no data, and says what would fill the place."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A figure that has been drawn."""

    png: bytes
    description: str
    """For readers who cannot see it."""
    size: tuple[int, int]

    @classmethod
    def of(cls, figure: Figure, description: str = "") -> Self:
        """Draws a figure. Its description is the first panel's title, unless one is given."""
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        image = Image.fromarray(pixels).convert("RGB")
        # A palette makes it a third of the size. White gets its own entry, or it would turn grey.
        small = image.quantize(255, Image.Quantize.FASTOCTREE)
        small.putpalette([*(small.getpalette() or []), *[255] * 768][:765] + [255] * 3)
        small.paste(255, mask=Image.fromarray(pixels.view(np.uint32)[..., 0] == 0xFFFFFFFF))
        small.save(stream := io.BytesIO(), "png", compress_level=4)
        return cls(stream.getvalue(), description or figure.axes[0].get_title("left"), image.size)

    @property
    def address(self) -> str:
        """The image as a URL that holds it, so that the page needs no other file."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Gallery:
    """Panels side by side, as far as the screen has room, over one caption."""

    pictures: Sequence[Picture]
    caption: str = ""
    columns: int = 3


@dataclass(frozen=True)
class Cell:
    """A table's cell with a smaller second line, and perhaps a verdict: better, worse, unclear."""

    text: str
    verdict: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    left: int = 1
    """How many columns are words, flush left."""
    folded: bool = False
    """Whether only the caption shows until it is clicked."""

    @classmethod
    def of(cls, table: "TextTable", folded: bool = False) -> Self:
        """Makes one from a table that the terminal also shows."""
        return cls(table.header, table.rows, table.title, table.left, folded)


@dataclass(frozen=True)
class Listing:
    """A long table that the reader can sort and search. Without scripts, its first rows show."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str
    left: int


Block = Text | Heading | Missing | Gallery | Table | Listing


@dataclass(frozen=True)
class Section:
    """One part of the page, with its entry in the navigation."""

    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = field(default_factory=list)
    """Plain sentences for the top of the page."""
