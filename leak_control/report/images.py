"""A figure as files in the run's folder, and as an image for the page."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from leak_control.report.drawing import Drawing
from leak_control.report.style import DOTS_PER_INCH, styled
from leak_control.store.files import replacing

_PIXELS_PER_INCH = 104  # on the page; the widest figure then just fills it
_COMPRESSION = 3  # of 9. The usual 6 takes much longer, and saves few bytes
_NEARLY_WHITE = 252  # of 255; reducing the colours turns the background into such a grey


@dataclass(frozen=True)
class Shown:
    """A figure on the page. `image` is its PNG in base 64."""

    title: str
    caption: str
    stem: str
    image: str
    width: int


def saved(drawing: Drawing, title: str, folder: Path, stem: str, light: bool) -> Shown:
    """With `light`, the page's copy has 256 colours, and a quarter of the bytes."""
    svg = io.BytesIO()
    with styled(for_file=True):
        figure = Figure(dpi=DOTS_PER_INCH)
        canvas = FigureCanvasAgg(figure)
        drawing.draw(figure)
        canvas.draw()  # savefig would go through a figure that has a layout engine twice
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        figure.set_layout_engine(None)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    png = _as_png(picture)
    for suffix, content in (("png", png), ("svg", svg.getvalue())):
        with replacing(folder / f"{stem}.{suffix}") as scratch:
            folder.mkdir(exist_ok=True)
            scratch.write_bytes(content)
    image = base64.b64encode(_as_png(_in_few_colours(picture)) if light else png).decode()
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Shown(f"{title}: {drawing.name}", drawing.caption, stem, image, width)


def _as_png(picture: Image.Image) -> bytes:
    png = io.BytesIO()
    picture.save(png, "png", compress_level=_COMPRESSION, dpi=(DOTS_PER_INCH, DOTS_PER_INCH))
    return png.getvalue()


def _in_few_colours(picture: Image.Image) -> Image.Image:
    reduced = picture.quantize(method=Image.Quantize.FASTOCTREE)
    reduced.putpalette([255 if level >= _NEARLY_WHITE else level for level in reduced.getpalette() or []])
    return reduced
