"""The report's pictures of layout: a cell before and after, and the chip coloured by saving."""

from __future__ import annotations

from collections.abc import Mapping

import klayout.db as db
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from charlib.toolkit.pages import png
from sizing.layout.gds import region
from sizing.layout.kit import Kit
from sizing.layout.routed import Routed


def cell_picture(kit: Kit, parent: str, variant: str) -> bytes:
    layers, wire, microns = kit.layers, kit.section.routing[0], kit.layout.dbu
    paints = (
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
            hulls = (each.resolved_holes().each_point_hull() for each in region(kit.layout.cell(name), layer).each())
            shapes = [[(point.x * microns, point.y * microns) for point in hull] for hull in hulls]
            axes.add_collection(PolyCollection(shapes, facecolors=colour, alpha=opacity, linewidths=0))
        axes.plot([0, box.right, box.right, 0, 0], [0, 0, box.top, box.top, 0], color="#616e7c", linewidth=0.8)
        axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)
        axes.set_title(name, fontsize=9, parse_math=False)
    keys = [Patch(color=colour, alpha=opacity, label=label, linewidth=0) for label, _, colour, opacity in paints]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return png(figure)


def chip_picture(routed: Routed, kit: Kit, savings: Mapping[str, float]) -> bytes:
    """`savings` are shares of each instance's power, by its name."""
    shapes, values = [], []
    for index, k in routed.placed.items():
        listed, instance = routed.netlist.instances[index], routed.instances[k]
        if listed.name in savings:
            own: db.Box = kit.outline(listed.cell) if listed.cell in kit.macros else instance.cell.bbox()
            box = own.transformed(instance.cplx_trans).to_dtype(routed.layout.dbu)
            shapes.append([(box.left, box.bottom), (box.right, box.bottom), (box.right, box.top), (box.left, box.top)])
            values.append(100 * savings[listed.name])
    die = routed.top.dbbox()
    figure = Figure(figsize=(7.5, float(np.clip(6.2 * die.height() / die.width(), 2.5, 9))), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(die.left, die.right), ylim=(die.bottom, die.top))
    axes.set(xlabel="µm", facecolor="#f1f3f5")
    # An idle instance can have any share of next to nothing.
    most = float(np.clip(np.percentile(values or [0.0], 99), 1.0, 100.0))
    cells = PolyCollection(shapes, array=values, cmap="viridis", clim=(0, most), linewidths=0)
    figure.colorbar(axes.add_collection(cells), label="Power saved, %", shrink=0.8)
    return png(figure)
