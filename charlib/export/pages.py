"""What the HTML pages share: templates that escape all text, one style sheet, and plots as embedded pictures."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from charlib.units import format_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The colours of a design before and after sizing, in every plot.
BEFORE = "#9aa5b1"
AFTER = "#1769aa"


def render(template: Path, **values: Any) -> str:
    """Return a Jinja template filled with `values`, which are escaped as HTML. An undefined name is an error.

    The template may extend `page.html`. Its filter `si(unit)` writes a quantity with its prefix, or a dash for None.
    """
    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent / "templates"])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["si"] = lambda value, unit: "–" if value is None else format_quantity(value, unit)
    return environment.get_template(template.name).render(**values)


def new_plot(x_label: str, y_label: str, size: tuple[float, float] = (4.6, 3.0)) -> Axes:
    """Return the empty axes of a new figure, whose `size` is in inches."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=size, layout="constrained").add_subplot()
    axes.set_xlabel(x_label)
    axes.set_ylabel(y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def png(figure: Figure) -> bytes:
    """Return the figure as a PNG. It leaves out matplotlib's version, which would make equal pictures differ."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150, metadata={"Software": None})
    return picture.getvalue()


def png_address(picture: bytes) -> str:
    """Return a PNG as a `data:` address, so that a page needs no other file."""
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def embedded(axes: Axes) -> str:
    """Return the figure that holds these axes as a `data:` address."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    return png_address(png(figure))
