"""One look for all figures: the same colour and marker for the same method."""

from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from PIL import Image

# Okabe and Ito's colours, which colour-blind readers can tell apart.
NAIVE = {"color": "#777777", "marker": "v"}
QUBIT_WISE = {"color": "#D55E00", "marker": "s"}
GRAPH = {"color": "#CC79A7", "marker": "D"}
PSFAM = {"color": "#333333", "marker": "x"}
PAPER_ROTATIONS = {"color": "#E69F00", "marker": "^"}
DENSE = {"color": "#0072B2", "marker": "o"}
AUTO = {"color": "#009E73", "marker": "P"}
GUIDE = {"color": "black", "linestyle": ":", "linewidth": 1.2}

QUBITS = "Qubits, m"


def panels(count: int, xlabel: str = QUBITS, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, side by side."""
    figure = Figure(figsize=(6.0 if count == 1 else 9.0, 3.9), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False, **options)[0])
    for panel in axes:
        panel.set_xlabel(xlabel)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E8E8E8")
        panel.set_axisbelow(True)
    return figure, axes


def logarithmic(panel: Axes) -> None:
    """Give a panel a logarithmic y axis that is labelled in plain numbers."""
    panel.set_yscale("log")
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, panel: Axes, columns: int) -> None:
    """Put a panel's legend under the whole figure, where it hides no data."""
    entries = panel.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False)


def save(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG with a palette, which keeps the file small."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    image = Image.open(buffer).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
