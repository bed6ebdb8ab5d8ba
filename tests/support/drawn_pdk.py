"""A made-up PDK with layouts, on the demo process's models, and a routed design in it. Lengths are in nanometres."""

import klayout.db as db
from small_pdk import write_pdk

DIFFUSION, POLY, CONTACT, NWELL = 1, 2, 3, 4
STACK = list(range(10, 17))
"""Four layers of wire, with vias between."""
PITCH, GATE, HEIGHT, FIRST = 440, 140, 7000, 300
BANDS = {"n": (600, 1600), "p": (4400, 6400)}

# Along each diffusion: a junction's net, a gate's, a junction's, and so on.
CELLS = {
    "INV4": ("A Y", "VDD A Y A VDD A Y A VDD", "VSS A Y A VSS A Y A VSS"),
    "NAND2": ("A B Y", "VDD A Y B VDD", "VSS A x B Y"),
    "BUF": ("A Y", "m A VDD m Y", "m A VSS m Y"),
}
_SECTION = """
[layout]
gds = ["cells.gds"]
layers = { diffusion = "1/0", poly = "2/0", contact = "3/0", nwell = "4/0" }
[layout.rules]
diffusion_width = "0.16um"
diffusion_spacing = "0.2um"
diffusion_overhang = "0.28um"
poly_width = "0.14um"
poly_spacing = "0.2um"
poly_overhang = "0.16um"
poly_to_diffusion = "0.06um"
contact_size = "0.14um"
contact_spacing = "0.16um"
contact_to_gate = "0.08um"
diffusion_enclosure = ["0.04um", "0.06um"]
wire_enclosure = ["0um", "0.04um"]
"""
PARASITICS = """
[parasitics]
dielectrics = [{ top = "5um", permittivity = 4.0 }]
contacts = { nmos = 100, pmos = 300, poly = 80 }
vias = { l11 = 10 }
[parasitics.wires]
poly = { height = "0.3um", thickness = "0.2um", resistance = 50 }
l10 = { height = "0.9um", thickness = "0.1um", resistance = 10 }
l12 = { height = "1.4um", thickness = "0.3um", resistance = 0.1 }
"""
_ANTENNA = 'thickness = "0.4um"\nantenna = [[0, 100], [0.05, 2000]]\n'


def _box(cell, layer, *corners):
    cell.shapes(cell.layout().layer(layer, 0)).insert(db.Box(*corners))


def _label(cell, layer, text, x, y):
    cell.shapes(cell.layout().layer(layer, 1)).insert(db.Text(text, x, y))


def width_of(name):
    return 2 * FIRST + 300 + PITCH * (len(CELLS[name][1].split()) // 2)


def _tracks(name):
    nets = sorted({*CELLS[name][1].split(), *CELLS[name][2].split()} - {"VDD", "VSS", "x"})
    return {"VSS": 200, "VDD": 6700} | {net: 2000 + 400 * k for k, net in enumerate(nets)}


def _draw_cell(layout, name):
    cell, tracks, width = layout.create_cell(name), _tracks(name), width_of(name)
    _box(cell, NWELL, 0, 4000, width, HEIGHT)
    for net, y in tracks.items():
        _box(cell, STACK[2], 100, y, width - 100, y + 140)
        _label(cell, STACK[2], net, 200, y + 60)
    for side, row in zip("pn", CELLS[name][1:], strict=True):
        (low, high), nets = BANDS[side], row.split()
        _box(cell, DIFFUSION, FIRST, low, width - FIRST, high)
        for k, net in (each for each in enumerate(nets) if each[1] in tracks):
            x, y = FIRST + 80 + PITCH // 2 * k, tracks[net]
            _box(cell, STACK[1], x, y, x + 140, y + 140)
            if k % 2:
                _box(cell, POLY, x, BANDS["n"][0] - 160, x + GATE, BANDS["p"][1] + 160)
                _box(cell, CONTACT, x, y, x + 140, y + 140)
                _box(cell, STACK[0], x, y - 40, x + 140, y + 180)
            else:
                _box(cell, STACK[0], x, min(low, y), x + 140, max(high, y + 140))
                for bottom in range(low + 60, high - 199, 300):
                    _box(cell, CONTACT, x, bottom, x + 140, bottom + 140)


def _subcircuit(name):
    cards = [f".subckt {name} {CELLS[name][0]} VDD VSS"]
    for side, row, rail in zip("pn", CELLS[name][1:], ("VDD", "VSS"), strict=True):
        nets, width = row.split(), BANDS[side][1] - BANDS[side][0]
        for k in range(1, len(nets), 2):
            cards.append(f"M{side}{k} {' '.join(nets[k - 1 : k + 2])} {rail} {side}mos_lvt w={width}n l={GATE}n")
    return "\n".join([*cards, ".ends", ""])


def _port(name, pin):
    y = _tracks(name)[pin]
    corners = " ".join(str(length / 1000) for length in (100, y, width_of(name) - 100, y + 140))
    return f"    PORT\n      LAYER l{STACK[2]} ;\n        RECT {corners} ;\n    END\n"


def macro(name, ports=False):
    pins = ""
    for pin in CELLS[name][0].split():
        kind = "DIFF" if pin == "Y" else "GATE"
        pins += f"  PIN {pin}\n    ANTENNA{kind}AREA 9.9 ;\n{_port(name, pin) * ports}  END {pin}\n"
    return f"MACRO {name}\n  FOREIGN {name} ;\n  SIZE {width_of(name) / 1000} BY {HEIGHT / 1000} ;\n{pins}END {name}\n"


def library():
    layout = db.Layout()
    for name in CELLS:
        _draw_cell(layout, name)
    return layout


def write_drawn_pdk(folder, ports=False, more=""):
    """With `ports`, the LEF has the shapes of the pins. `more` ends the PDK file, as `PARASITICS` can."""
    path = write_pdk(folder, "".join(map(_subcircuit, CELLS)))
    routing = [
        f'[[layout.routing]]\nname = "l{layer}"\nlayer = "{layer}/0"\nlabels = ["{layer}/1"]\n'
        + _ANTENNA * (layer == 14)
        for layer in STACK
    ]
    text = path.read_text().replace("[cells]\n", '[cells]\nlef = ["cells.lef"]\n')
    path.write_text(text + _SECTION + "".join(routing) + more)
    library().write(str(folder / "cells.gds"))
    (folder / "cells.lef").write_text("".join(macro(name, ports) for name in CELLS))
    return path


INSTANCES = [
    ("BUF", "u1", {"A": "a", "Y": "n1"}),
    ("NAND2", "u2", {"A": "n1", "B": "b", "Y": "n2"}),
    ("INV4", "u3", {"A": "n2", "Y": "y"}),
    ("INV4", "u[4]", {"A": "n1", "Y": "z"}),
]


def write_chip(folder, instances=INSTANCES, named=True, stub=0):
    """top.v and top.sdc are always those of `INSTANCES`. `stub` lengthens the wire on u3's input."""
    layout, left, rows = library(), 0, []
    top, nets = layout.create_cell("top"), sorted({net for _, _, pins in instances for net in pins.values()})
    heights = {net: HEIGHT + 500 + 500 * k for k, net in enumerate(nets)}
    for cell, name, pins in instances:
        placed = top.insert(db.CellInstArray(layout.cell(cell), db.Trans(left, 0)))
        if named:
            placed.set_property(61, name)
        rows.append(f"- {name.replace('[', chr(92) + '[')} {cell} + PLACED ( {left} 0 ) N ;")
        for k, (pin, net) in enumerate(pins.items()):
            x, y = left + 200 + 400 * k, _tracks(cell)[pin]
            _box(top, STACK[3], x, y, x + 140, y + 140)
            _box(top, STACK[4], x, y - stub * ((name, pin) == ("u3", "A")), x + 140, heights[net] + 140)
            _box(top, STACK[5], x, heights[net], x + 140, heights[net] + 140)
        left += width_of(cell)
    for net, y in heights.items():
        _box(top, STACK[6], 0, y, left, y + 140)
        _label(top, STACK[6], net, 60, y + 60)
    layout.write(str(folder / "top.gds"))
    lines = ["DESIGN top ;", "UNITS DISTANCE MICRONS 1000 ;", f"COMPONENTS {len(rows)} ;", *rows, "END COMPONENTS"]
    (folder / "top.def").write_text("\n".join([*lines, "END DESIGN", ""]))
    body = [f"{c} \\{n} ({', '.join(f'.{p}({net})' for p, net in pins.items())});" for c, n, pins in INSTANCES]
    (folder / "top.v").write_text("\n".join(["module top (input a, b, output y, z); wire n1, n2;", *body, "endmodule"]))
    ends = "set_input_delay 0 -clock c [all_inputs]\nset_output_delay 0 -clock c [all_outputs]"
    (folder / "top.sdc").write_text(f"create_clock -name c -period 5\n{ends}\nset_load 0.002 [all_outputs]\n")
    return folder
