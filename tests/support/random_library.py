"""The cells of generated designs. Every table is a plane with numbers of its own, so that a wrong one shows."""

import random

_THRESHOLDS = " ".join(
    f"{name}_threshold_pct_{edge} : {share};"
    for name, share in (("slew_lower", 20), ("slew_upper", 80), ("input", 50), ("output", 50))
    for edge in ("rise", "fall")
)
_HEAD = f"""library (random) {{
delay_model : table_lookup; time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW";
capacitive_load_unit (1, pf); pulling_resistance_unit : "1kohm"; nom_voltage : 1; {_THRESHOLDS}
lu_table_template (arc) {{ variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
  index_1 ("0, 1"); index_2 ("0, 1"); }}
lu_table_template (check) {{ variable_1 : related_pin_transition; variable_2 : constrained_pin_transition;
  index_1 ("0, 1"); index_2 ("0, 1"); }}
"""
GATES = {
    "BUF": ("A", {"A": "positive"}),
    "DLY": ("A", {"A": "positive"}),
    "INV": ("!A", {"A": "negative"}),
    "AND": ("A&B", {"A": "positive", "B": "positive"}),
    "OR": ("A|B", {"A": "positive", "B": "positive"}),
    "NAND": ("!(A&B)", {"A": "negative", "B": "negative"}),
    "XOR": ("A^B", {"A": "non", "B": "non"}),
    "MUX": ("(A&!S)|(B&S)", {"A": "positive", "B": "positive", "S": "non"}),
}
"""The function of each, and the sense of each input."""
CLOCK_PINS = {"DFF": "CK", "DFFN": "CK", "DFFR": "CK", "LATH": "G", "LATL": "G"}


def liberty_text():
    rng = random.Random(0)
    cells = [_gate(rng, name) for name in GATES] + [_register(rng, name) for name in CLOCK_PINS]
    return _HEAD + "\n".join(cells) + "\n}\n"


def _plane(rng, name, template, constant, slopes):
    base, first, second = (value * rng.uniform(0.6, 1.4) for value in (constant, *slopes))
    rows = (f'"{base + first * step:.4f}, {base + first * step + second:.4f}"' for step in (0, 1))
    return f"{name} ({template}) {{ values ({', '.join(rows)}); }}"


def _input(rng, name, more=""):
    rise, fall = rng.uniform(0.004, 0.008), rng.uniform(0.004, 0.008)
    loads = (
        f"{edge}_capacitance : {load:.5f}; {edge}_capacitance_range ({0.7 * load:.5f}, {1.2 * load:.5f});"
        for edge, load in (("rise", rise), ("fall", fall))
    )
    return f"pin ({name}) {{ direction : input; capacitance : {rise:.5f}; {' '.join(loads)} {more} }}\n"


def _arc(rng, pin, head, delay, edges=("rise", "fall")):
    delays = (_plane(rng, f"cell_{edge}", "arc", delay, (0.3, 4)) for edge in edges)
    slews = (_plane(rng, f"{edge}_transition", "arc", 0.06, (0.15, 5)) for edge in edges)
    return f'timing () {{ related_pin : "{pin}"; {head} {" ".join([*delays, *slews])} }}\n'


def _check(rng, pin, kind, time, edges=("rise", "fall")):
    tables = (_plane(rng, f"{edge}_constraint", "check", time, (-0.2, 0.3)) for edge in edges)
    return f'timing () {{ related_pin : "{pin}"; timing_type : {kind}; {" ".join(tables)} }}\n'


def _gate(rng, name):
    function, senses = GATES[name]
    delay = 2.0 if name == "DLY" else 0.25
    inputs = "".join(_input(rng, pin) for pin in senses)
    arcs = "".join(_arc(rng, pin, f"timing_sense : {sense}_unate;", delay) for pin, sense in senses.items())
    return f'cell ({name}) {{ area : 1; {inputs} pin (Y) {{ direction : output; function : "{function}"; {arcs} }} }}'


def _register(rng, name):
    clock = CLOCK_PINS[name]
    is_latch = name.startswith("LAT")
    is_inverted = name in ("DFFN", "LATL")
    active = f"!{clock}" if is_inverted else clock
    launch = "falling" if is_inverted else "rising"
    capture = "falling" if is_inverted != is_latch else "rising"
    checks = _check(rng, clock, f"setup_{capture}", 0.15) + _check(rng, clock, f"hold_{capture}", 0.05)
    pins = _input(rng, clock, "clock : true;") + _input(rng, "D", checks)
    arcs = _arc(rng, clock, f"timing_type : {launch}_edge;", 0.35)
    storage = f'ff (IQ, IQN) {{ clocked_on : "{active}"; next_state : "D"; }}'
    if is_latch:
        storage = f'latch (IQ, IQN) {{ enable : "{active}"; data_in : "D"; }}'
        arcs += _arc(rng, "D", "timing_sense : positive_unate;", 0.3)
    elif name == "DFFR":
        storage = storage.replace("}", 'clear : "!RN"; }')
        checks = (_check(rng, clock, f"{kind}_rising", 0.2, ["rise"]) for kind in ("recovery", "removal"))
        pins += _input(rng, "RN", "".join(checks))
        arcs += _arc(rng, "RN", "timing_type : clear; timing_sense : positive_unate;", 0.3, ["fall"])
    return f'cell ({name}) {{ area : 1; {storage} {pins} pin (Q) {{ direction : output; function : "IQ"; {arcs} }} }}'
