"""Writing a result's figures, and the drawings that several problems share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femllg.output.files import replacing
from femllg.validation.checks import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}  # the style of what is expected


def save(result: Result, folder: Path) -> list[Path]:
    """Draw each figure into `folder` as a PNG file. No display is needed."""
    from matplotlib.figure import Figure

    paths = []
    for name, draw in result.figures.items():
        figure = Figure(figsize=(6.0, 4.0), layout="constrained")
        draw(figure)
        paths.append(folder / f"{name}.png")
        with replacing(paths[-1]) as file:
            figure.savefig(file, format="png", dpi=200)
    return paths


def curves(
    xlabel: str, ylabel: str, computed: dict[str, tuple[Any, Any]], expected: dict[str, tuple[Any, Any]], **style: Any
) -> Callable[[Figure], None]:
    """A drawing of computed curves (x, y) by label, in `style`, under the expected ones in dashes."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for label, (x, y) in computed.items():
            axes.plot(x, y, label=label, **style)
        for label, (x, y) in expected.items():
            axes.plot(x, y, **REFERENCE)[0].set_label(label)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)

    return draw
