"""The file behind ``--plot``."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..plan.display import new_figure


@contextmanager
def plot_file(name: str | None) -> Iterator[Any]:
    """Yield a figure that is saved when the block ends, having checked that it can be."""
    if name is None:
        yield None
        return
    path, figure = Path(name), new_figure()
    try:
        _check(path, figure)
        yield figure
        figure.savefig(path, dpi=150)
    finally:
        from matplotlib import pyplot

        pyplot.close(figure)


def _check(path: Path, figure: Any) -> None:
    try:
        figure.savefig(io.BytesIO(), format=path.suffix[1:].lower())
    except (ValueError, RuntimeError):
        raise ValueError(
            f"A plot cannot be saved as {path.name!r}. End its name in .png, .svg or .pdf."
        ) from None
    existed = path.exists() or path.is_symlink()
    try:
        path.open("ab").close()
    except OSError as error:
        raise ValueError(f"The plot cannot be written to {path}: {error.strerror}.") from None
    if not existed:
        path.unlink()


def title_of(report: dict[str, Any]) -> str:
    """Return the operator's name without its folder, safe from Matplotlib's formula signs."""
    return Path(report["operator"]).name.replace("$", r"\$")
