"""What the figures have in common, and their saving. Importing this needs Matplotlib."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

_WIDTH_IN = 7.2
_DPI = 200
# Okabe and Ito's palette, which stays distinct with any colour blindness. Markers tell the lines apart in grey.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
_MARKERS = "os^vDPX*<>h"


_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a filter's name is never a formula
    "text.usetex": False,
}


@dataclass(frozen=True)
class Drawing:
    caption: str
    height_in: float
    draw: Callable[[FigureBase], None]
    only_on_request: bool = False  # left out of a whole report


def pen_of(names: list[str], name: str) -> dict[str, Any]:
    index = names.index(name)
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
    }


def add_legend(figure: FigureBase, names: list[str], extras: dict[str, dict[str, Any]] | None = None) -> None:
    pens = [pen_of(names, name) for name in names] + [{"color": "#444444"} | pen for pen in (extras or {}).values()]
    labels = [*names, *(extras or {})]
    fits_one_line = len("".join(labels)) + 8 * len(labels) < 85
    columns = len(labels) if fits_one_line else max(min(4, 110 // (max(map(len, labels)) + 8)), 1)
    lines = [Line2D([], [], **pen) for pen in pens]
    figure.legend(lines, labels, loc="outside upper center", ncols=columns)


def spans_decades(values: Any) -> bool:
    """Whether the values suit a logarithmic axis, which has numbers only at powers of ten."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values) & (values > 0)]
    return bool(len(values) and values.max() >= 20 * values.min())


def label_logarithmic(axes: Axes, label: str, values: Any) -> None:
    """Label the y axis and make it logarithmic, unless the values span so little that a linear one reads better."""
    axes.set_ylabel(label)
    if not spans_decades(values):
        return
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_RAISED)))
    axes.yaxis.set_minor_formatter(NullFormatter())


@contextlib.contextmanager
def _figure(chosen: list[Drawing]) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        heights = [drawing.height_in for drawing in chosen]
        figure = Figure((_WIDTH_IN, sum(heights)), _DPI, layout="constrained")
        parts = figure.subfigures(len(chosen), squeeze=False, height_ratios=heights)
        for drawing, part in zip(chosen, parts.flat, strict=True):
            drawing.draw(part)
        yield figure


def picture(chosen: list[Drawing], kind: str = "png") -> bytes:
    """An image of the figures, one above the other."""
    data = io.BytesIO()
    with _figure(chosen) as figure:
        figure.savefig(data, format=kind)
    return data.getvalue()


def write_pdf(path: Path, chosen: list[Drawing]) -> None:
    """Write the figures, each on a page of its own."""
    with matplotlib.rc_context(_STYLE), PdfPages(path) as pages:
        for drawing in chosen:
            with _figure([drawing]) as figure:
                pages.savefig(figure)
