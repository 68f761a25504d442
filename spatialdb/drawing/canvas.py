"""What all figures share: their look, their titles and how they are saved."""

import math
import textwrap
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from spatialdb._errors import SpatialdbError
from spatialdb.formats.output import replacing

INK, FAINT, BORDER = "#22272e", "#6b7480", "#c9ced6"
HALO = [withStroke(linewidth=2, foreground=(1, 1, 1, 0.8))]
MAP_LABEL: dict[str, Any] = {"textcoords": "offset points", "color": INK, "path_effects": HALO, "parse_math": False}
_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
MOST_PANELS = 36
_WARNING = "#9a4a00"
_LETTERS_AN_INCH = 14


def check_ending(path: Path) -> None:
    """Raise unless a figure can be saved under this name."""
    if path.suffix.lower() not in _ENDINGS:
        raise SpatialdbError(f"A figure's name must end in {', '.join(_ENDINGS)}, and {path.name} does not.")


def new_figure(
    title: str, subtitle: str, panels: int, size: tuple[float, float], columns: int | None = None, spare: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """Return a titled figure and its panels. `size` is one panel's in inches, and `spare` is width for a colour bar."""
    if panels > MOST_PANELS:
        raise SpatialdbError(
            f"{panels} panels are too many for one figure. Name at most {MOST_PANELS} runs, like 1-12."
        )
    if columns is None:  # about as wide as a screen, with few gaps
        ideal = math.sqrt(panels * 1.7 * size[1] / size[0])
        columns = min(range(1, panels + 1), key=lambda n: abs(math.log(n / ideal)) + 0.25 * (-panels % n))
    rows = math.ceil(panels / columns)
    width, height = max(columns * size[0] + spare, 6.4), rows * size[1] + 0.9
    figure = Figure(figsize=(width, height), dpi=130)
    figure.set_layout_engine("constrained", rect=(0.005, 0.12 / height, 0.99, 1 - 0.88 / height))
    _write_heading(figure, title, down=0.36, size=14, letter_width=0.66, weight="bold", color=INK)
    subtitle = subtitle[:1].upper() + subtitle[1:]
    _write_heading(figure, subtitle, down=0.62, size=9.5, letter_width=0.55, color=FAINT)
    axes = list(np.ravel(figure.subplots(rows, columns)))
    for unused in axes[panels:]:
        unused.remove()
    return figure, [style(axis) for axis in axes[:panels]]


def _write_heading(figure: Figure, text: str, down: float, size: float, letter_width: float, **look: Any) -> None:
    """Write a line so many inches `down`, shrunk by up to a half to fit. `letter_width` is a share of `size`."""
    width, height = figure.get_size_inches()
    fitting = 72 * (width - 0.3) / letter_width / max(len(text), 1)
    size = max(min(size, fitting), size / 2)
    # Names are the user's text, so a dollar sign in one must not start a formula.
    figure.text(0.15 / width, 1 - down / height, text, size=size, parse_math=False, **look)


def make_room(figure: Figure, inches: float) -> tuple[float, float]:
    """Open a strip under the subtitle of a `new_figure`. Returns its bottom and height, as shares of the figure's."""
    engine: Any = figure.get_layout_engine()
    (width, old), (left, bottom, across, up) = figure.get_size_inches(), engine.get()["rect"]
    new = old + inches
    figure.set_size_inches(width, new)
    engine.set(rect=(left, bottom * old / new, across, up * old / new))
    for text in figure.texts:
        y = text.get_position()[1]
        text.set_y((y * old + (inches if y > bottom + up else 0)) / new)
    return (bottom + up) * old / new, inches / new


def add_caveat(figure: Figure, text: str) -> None:
    """Write a warning above the panels."""
    width = figure.get_size_inches()[0]
    lines = textwrap.wrap(text, int(_LETTERS_AN_INCH * (width - 0.3)), break_on_hyphens=False)
    bottom, height = make_room(figure, 0.17 * len(lines) + 0.08)
    figure.text(0.15 / width, bottom + height, "\n".join(lines), size=9.5, color=_WARNING, va="top", parse_math=False)


def style(axis: Axes) -> Axes:
    """Give an axis the usual ticks and frame, and return it."""
    axis.tick_params(labelsize=8, colors=FAINT, length=2.5)
    for spine in axis.spines.values():
        spine.set_color(BORDER)
    return axis


def label(axis: Axes, title: str, x: str = "", y: str = "") -> None:
    """Set a panel's title and the labels of its axes."""
    axis.set_title(title, loc="left", size=10, color=INK, parse_math=False)
    axis.set_xlabel(x, size=9, color=INK, parse_math=False)
    axis.set_ylabel(y, size=9, color=INK, parse_math=False)


def save(figure: Figure, target: Path | BinaryIO) -> None:
    """Write the figure in the format of the path's ending, or to a stream as PNG."""
    with replacing(target) if isinstance(target, Path) else nullcontext(target) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(draft)
