"""Small run folders, laid out as the flows leave them, whose timing can be done by hand.

A buffer takes 1 ns and 10 ns more for each pF, times its library's slowness. Every pin has 0.01 pF. The one path runs
from `r1`, whose clock comes through `cb`, by `b1` and `b2` to `r2`, whose clock comes straight from the port.
"""

import json

VERSION = "0123456789abcdef0123456789abcdef01234567"
RECORDED_ROOT = f"/elsewhere/.ciel/ciel/proc/versions/{VERSION}"
LIBS = "procA/libs.ref/cells/lib"
LIBRARIES = {"tt_025C_1v80": (1.0, 1.8, 25), "ss_100C_1v60": (2.0, 1.6, 100), "ff_n40C_1v95": (0.5, 1.95, -40)}
WIRES = {"nom": 0.02, "min": 0.01, "max": 0.05}
CORNERS = [f"{wires}_{library}" for wires in WIRES for library in LIBRARIES]
NETLIST = """module top (clk, a, y);
  input clk, a; output y; wire c, q, n1, n2;
  BUF cb (.A(clk), .Y(c));
  DFF r1 (.CK(c), .D(a), .Q(q));
  BUF b1 (.A(q), .Y(n1));
  BUF b2 (.A(n1), .Y(n2));
  DFF r2 (.CK(clk), .D(n2), .Q(y));
endmodule
"""
PROPAGATED = "set_propagated_clock [all_clocks]\n"


def setup_slack(library="tt_025C_1v80", wires="nom", period=12, propagated=True):
    """The slack of that path, in seconds."""
    slowness = LIBRARIES[library][0]
    loaded = 10 * (WIRES[wires] + 0.01)
    buffers = 3 if propagated else 2
    return 1e-9 * (period - slowness * (buffers * (1 + loaded) + 0.3 + loaded) - 0.2)


def sdc(period=12, more=PROPAGATED):
    return f"create_clock -name clk -period {period} [get_ports clk]\nset_input_delay 2 -clock clk a\n{more}"


def _arc(related, delay, slowness, kind):
    row = f'"{slowness * delay}, {slowness * (delay + 10)}"'
    delays = " ".join(f"cell_{edge} (t) {{ values ({row}, {row}); }}" for edge in ("rise", "fall"))
    slews = " ".join(f'{edge}_transition (scalar) {{ values ("0.1"); }}' for edge in ("rise", "fall"))
    return f'timing () {{ related_pin : "{related}"; {kind}; {delays} {slews} }}'


def _check(kind, time):
    tables = " ".join(f'{edge}_constraint (scalar) {{ values ("{time}"); }}' for edge in ("rise", "fall"))
    return f'timing () {{ related_pin : "CK"; timing_type : {kind}_rising; {tables} }}'


def buffer(name, slowness=1.0, leakage=9000):
    return f"""cell ({name}) {{ area : 1; cell_leakage_power : {leakage};
    pin (A) {{ direction : input; capacitance : 0.01; }}
    pin (Y) {{ direction : output; function : "A"; {_arc("A", 1, slowness, "timing_sense : positive_unate")} }} }}"""


def library_text(name, cells, supply=1.8, temperature=25, slew_low=20):
    shares = {"slew_lower": slew_low, "slew_upper": 100 - slew_low, "input": 50, "output": 50}
    thresholds = " ".join(f"{at}_threshold_pct_{edge} : {shares[at]};" for at in shares for edge in ("rise", "fall"))
    return f"""library ({name}) {{
  delay_model : table_lookup; time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW";
  capacitive_load_unit (1, pf); nom_voltage : {supply}; nom_temperature : {temperature}; {thresholds}
  lu_table_template (t) {{ variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
    index_1 ("0, 1"); index_2 ("0, 1"); }}
  {cells}
}}
"""


def liberty(library):
    """One of `LIBRARIES`. `FRUGAL` is a buffer that leaks less, for sizing to choose."""
    slowness, supply, temperature = LIBRARIES[library]
    register = f"""cell (DFF) {{ area : 4; ff (IQ, IQN) {{ clocked_on : "CK"; next_state : "D"; }}
    pin (CK) {{ direction : input; clock : true; capacitance : 0.01; }}
    pin (D) {{ direction : input; capacitance : 0.01; {_check("setup", 0.2)} {_check("hold", -1)} }}
    pin (Q) {{ direction : output; function : "IQ"; {_arc("CK", 0.3, slowness, "timing_type : rising_edge")} }} }}"""
    cells = "\n".join([buffer("BUF", slowness), buffer("FRUGAL", slowness, leakage=1), register])
    return library_text(f"cells__{library}", cells, supply, temperature)


def spef(wires):
    lines = ['*SPEF "IEEE 1481-1999"', '*DESIGN "top"', "*DIVIDER /", "*DELIMITER :", "*BUS_DELIMITER []"]
    lines += ["*T_UNIT 1 NS", "*C_UNIT 1 PF", "*R_UNIT 1 OHM"]
    nets = {"c": ("cb:Y", "r1:CK"), "q": ("r1:Q", "b1:A"), "n1": ("b1:Y", "b2:A"), "n2": ("b2:Y", "r2:D")}
    for net, (driver, load) in nets.items():
        lines += [f"*D_NET {net} {WIRES[wires]}", "*CONN", f"*I {driver} O", f"*I {load} I"]
        lines += ["*CAP", f"1 {load} {WIRES[wires]}", "*RES", f"1 {driver} {load} 0.01", "*END"]
    return "\n".join(lines) + "\n"


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def write_pdk(root):
    for library in LIBRARIES:
        put(root / LIBS / f"cells__{library}.lib", liberty(library))
    return root


def write_librelane_run(folder, name="first", pdk_root=None, **settings):
    """A run in `folder/design/runs`. Its PDK is in `folder/pdk`, unless it recorded another `pdk_root`."""
    run = folder / "design/runs" / name
    pdk_root = pdk_root or write_pdk(folder / "pdk")
    put(run / "final/nl/top.nl.v", NETLIST)
    put(run / "final/sdc/top.sdc", sdc())
    for wires in WIRES:
        put(run / f"final/spef/{wires}/top.{wires}.spef", spef(wires))
    resolved = {
        "DESIGN_NAME": "top",
        "DESIGN_DIR": "/elsewhere/design",
        "PDK": "procA",
        "PDK_ROOT": str(pdk_root),
        "DEFAULT_CORNER": CORNERS[0],
        "STA_CORNERS": CORNERS,
        "LIB": {f"*_{library}": [f"{pdk_root}/{LIBS}/cells__{library}.lib"] for library in LIBRARIES},
        "FALLBACK_SDC": "/nix/store/x/librelane/scripts/base.sdc",
        "SIGNOFF_SDC_FILE": None,
        "RSZ_DONT_TOUCH_RX": "$^",
        "MACROS": None,
    }
    put(run / "resolved.json", json.dumps(resolved | settings))
    return run


def write_openlane1_run(folder, multicorner=True, **settings):
    run = folder / "design/runs/first"
    pdk_root = write_pdk(folder / "pdk")
    final = run / "results/final"
    put(final / "verilog/gl/top.v", NETLIST)
    put(final / "sdc/top.sdc", sdc())
    put(final / "spef/top.spef", spef("nom"))
    for wires in WIRES if multicorner else ():
        put(final / f"spef/multicorner/top.{wires}.spef", spef(wires))
    names = ("LIB_TYPICAL", "LIB_SLOWEST", "LIB_FASTEST")
    files = {name: f"{pdk_root}/{LIBS}/cells__{library}.lib" for name, library in zip(names, LIBRARIES, strict=True)}
    lines = [f'set ::env({name}) "{value}"' for name, value in ({"DESIGN_NAME": "top"} | files | settings).items()]
    put(run / "config.tcl", "\n".join([*lines, "set ::env(OTHER) [exec touch ran]", ""]))
    return run
