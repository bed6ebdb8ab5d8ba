"""Designs written in a test, and a library whose tables are planes, so that timing and power can be done by hand."""

import numpy as np

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.power.estimator import PowerEstimator
from sizing.timing.timer import Timer


def clocked(period, *more):
    lines = [
        f"create_clock -name c -period {period}",
        "set_input_delay 0 -clock c [all_inputs]",
        "set_output_delay 0 -clock c [all_outputs]",
    ]
    return "\n".join([*lines, *more, ""])


def write_design(folder, ports, body, sdc=None, spef=None):
    """The paths of the netlist, SPEF and SDC of a module named top."""
    (folder / "top.v").write_text(f"module top ({ports});\n{body}\nendmodule\n")
    for name, text in (("top.sdc", sdc), ("top.spef", spef)):
        if text:
            (folder / name).write_text(text)
    return folder / "top.v", spef and folder / "top.spef", sdc and folder / "top.sdc"


def _plane(name, constant, per_ns, per_pf, template="t"):
    rows = (f'"{constant + per_ns * slew}, {constant + per_ns * slew + per_pf}"' for slew in (0, 1))
    return f"{name} ({template}) {{ values ({', '.join(rows)}); }}"


def _arc(pin, sense, rise, fall, when=None, energy=0.0):
    """Delay is `rise` or `fall` + slew / 2 + 2 load. Slew is 0.1 (rising) or 0.05 + slew / 10 + 3 load."""
    head = f'related_pin : "{pin}";' + (f' when : "{when}";' if when else "")
    return f"""
      timing () {{ {head} timing_sense : {sense}_unate;
        {_plane("cell_rise", rise, 0.5, 2)} {_plane("rise_transition", 0.1, 0.1, 3)}
        {_plane("cell_fall", fall, 0.5, 2)} {_plane("fall_transition", 0.05, 0.1, 3)} }}
      internal_power () {{ {head}
        {_plane("rise_power", energy, 0, 1, "p")} {_plane("fall_power", energy / 2, 0, 0, "p")} }}"""


_INPUT = "direction : input; capacitance : 0.02; rise_capacitance : 0.02; fall_capacitance : 0.01;"
_QUIET = 'rise_power (scalar) { values ("0.04"); } fall_power (scalar) { values ("0.02"); }'
_THRESHOLDS = " ".join(
    f"{name}_threshold_pct_{edge} : {share};"
    for name, share in (("slew_lower", 20), ("slew_upper", 80), ("input", 50), ("output", 50))
    for edge in ("rise", "fall")
)
PLANES = f"""library (planes) {{
  delay_model : table_lookup; time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW";
  capacitive_load_unit (1, pf); nom_voltage : 2; nom_temperature : 25; {_THRESHOLDS}
  lu_table_template (t) {{ variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
    index_1 ("0, 1"); index_2 ("0, 1"); }}
  power_lut_template (p) {{ variable_1 : input_transition_time; variable_2 : total_output_net_capacitance;
    index_1 ("0, 1"); index_2 ("0, 1"); }}
  cell (INV) {{
    leakage_power () {{ when : "A"; value : 3; }} leakage_power () {{ when : "!A"; value : 1; }}
    pin (A) {{ {_INPUT} }}
    pin (Y) {{ direction : output; function : "!A"; {_arc("A", "negative", 0.2, 0.1, energy=0.2)} }} }}
  cell (NAND) {{
    cell_leakage_power : 5;
    pin (A) {{ {_INPUT} internal_power () {{ when : "!B"; {_QUIET} }} }}
    pin (B) {{ {_INPUT} }}
    pin (Y) {{ direction : output; function : "!(A&B)";
      {_arc("A", "negative", 0.3, 0.2, energy=0.4)} {_arc("B", "negative", 0.7, 0.6, energy=0.8)} }} }}
  cell (XOR) {{
    pin (A) {{ {_INPUT} }}
    pin (B) {{ {_INPUT} }}
    pin (Y) {{ direction : output; function : "A^B";
      {_arc("A", "positive", 0.3, 0.3, "!B")} {_arc("A", "negative", 0.9, 0.9, "B")}
      {_arc("B", "positive", 0.4, 0.4, "!A")} {_arc("B", "negative", 0.5, 0.5, "A")} }} }}
}}
"""


def write_planes(folder):
    (folder / "planes.lib").write_text(PLANES)
    return folder / "planes.lib"


def on_planes(folder, ports, body, sdc=None, spef=None):
    library = read_liberty(write_planes(folder))
    return Sources.read(*write_design(folder, ports, body, sdc, spef), None, library).link(library)


def timed(design):
    """The timing of a design in its default corner."""
    return Timer(design).default


def power_of(design, settings, glitches=False):
    """Its timing and its power model."""
    timing = timed(design)
    estimator = PowerEstimator(settings)
    return timing, estimator.final_power(timing) if glitches else estimator.without_glitches(timing)


def at_output(timing):
    """The first output's late and then early arrivals, each rising and falling, and its two slacks, in ns."""
    design = timing.design
    checks = timing.structure.checks
    pin = design.first_port_pin + [port.direction for port in design.netlist.ports].index("output")
    own = checks["pin"] == pin
    arrivals = timing.check_results()["arrival"][own][np.lexsort([checks["edge"][own], checks["min_max"][own]])]
    return 1e9 * arrivals, 1e9 * timing.pin_slacks()[pin]
