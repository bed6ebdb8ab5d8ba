"""The report's pictures of layout: a cell before and after, and the chip coloured by saving."""

from __future__ import annotations

from collections.abc import Mapping

import klayout.db as db
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from charlib.toolkit.geometry import region
from charlib.toolkit.pages import png
from sizing.layout.kit import Kit
from sizing.layout.routed import Routed


def cell_picture(kit: Kit, parent: str, variant: str) -> bytes:
    """A PNG of a cell and its variant side by side, in the layers that change and the lowest wires."""
    layers = kit.layers
    wire = kit.section.routing[0]
    microns = kit.layout.dbu
    paints = (  # label, layer, colour and opacity, from the bottom up
        ("diffusion", layers.diffusion, "#3fa34d", 0.75),
        ("poly", layers.poly, "#d9483b", 0.65),
        (wire.name, wire.layer, "#1769aa", 0.2),
        ("contact", layers.contact, "#111111", 1.0),
    )
    box = kit.outline(parent).to_dtype(microns)
    height = min(4.6 * box.height() / box.width(), 4.0)
    figure = Figure(figsize=(9.5, height + 1.0), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), (parent, variant), strict=True):
        for _, layer, colour, opacity in paints:
            polygons = region(kit.layout.cell(name), layer)
            hulls = (polygon.resolved_holes().each_point_hull() for polygon in polygons.each())
            shapes = [[(point.x * microns, point.y * microns) for point in hull] for hull in hulls]
            axes.add_collection(PolyCollection(shapes, facecolors=colour, alpha=opacity, linewidths=0))
        axes.plot([0, box.right, box.right, 0, 0], [0, 0, box.top, box.top, 0], color="#616e7c", linewidth=0.8)
        axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
        axes.set_title(name, fontsize=9, parse_math=False)
    keys = [Patch(color=colour, alpha=opacity, label=label, linewidth=0) for label, _, colour, opacity in paints]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return png(figure)


def chip_picture(routed: Routed, kit: Kit, savings: Mapping[str, float]) -> bytes:
    """A PNG of the placement, coloured by `savings`: the share of its power that each instance saves, by its name."""
    shapes = []
    percents = []
    for listed_index, drawn_index in routed.placed.items():
        listed = routed.netlist.instances[listed_index]
        drawn = routed.instances[drawn_index]
        if listed.name in savings:
            outline: db.Box = kit.outline(listed.cell) if listed.cell in kit.macros else drawn.cell.bbox()
            box = outline.transformed(drawn.cplx_trans).to_dtype(routed.layout.dbu)
            shapes.append([(box.left, box.bottom), (box.right, box.bottom), (box.right, box.top), (box.left, box.top)])
            percents.append(100 * savings[listed.name])
    die = routed.top.dbbox()
    height = float(np.clip(6.2 * die.height() / die.width(), 2.5, 9))
    figure = Figure(figsize=(7.5, height), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(die.left, die.right), ylim=(die.bottom, die.top))
    axes.set(xlabel="µm", facecolor="#f1f3f5")
    # An idle instance can have any share of next to nothing, so the scale ends at the 99th percentile.
    full_scale = float(np.clip(np.percentile(percents or [0.0], 99), 1.0, 100.0))
    cells = PolyCollection(shapes, array=percents, cmap="viridis", clim=(0, full_scale), linewidths=0)
    figure.colorbar(axes.add_collection(cells), label="Power saved, %", shrink=0.8)
    return png(figure)
