"""The library of planes, with cells that store a bit, a three-state buffer and a macro. Energies are constants."""

from small_designs import PLANES, write_design

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources


def _tables(*names, value):
    return " ".join(f'{name} (scalar) {{ values ("{value}"); }}' for name in names)


def _energy(picojoules, head=""):
    return f"internal_power () {{ {head} {_tables('rise_power', 'fall_power', value=picojoules)} }}"


def _input(name, more=""):
    return f"pin ({name}) {{ direction : input; capacitance : 0.01; {more} }}"


def _output(name, head, **arcs):
    """Each arc is a timing type and an energy."""
    delays = _tables("cell_rise", "cell_fall", "rise_transition", "fall_transition", value=0.05)
    groups = (
        f'timing () {{ related_pin : "{pin}"; timing_type : {kind}; timing_sense : positive_unate; {delays} }}'
        + _energy(energy, f'related_pin : "{pin}";')
        for pin, (kind, energy) in arcs.items()
    )
    return f"pin ({name}) {{ direction : output; {head} {' '.join(groups)} }}"


_CLOCK = _input("CK", f"clock : true; {_energy(0.1)}")
_Q = _output("Q", 'function : "IQ";', CK=("rising_edge", 0.3))
_FF = 'ff (IQ, IQN) { clocked_on : "CK"; next_state : "D";'
_WRITES = _energy(1, 'when : "WE";') + _energy(0.2, 'when : "!WE";')
_GATED = _output("Y", 'state_function : "CK&M";', CK=("combinational", 0.2))
_INTERNAL = 'pin (M) { direction : internal; internal_node : "M"; }'
_CELLS = {
    "DFF": [_FF, "}", _CLOCK, _input("D"), _Q, 'leakage_power () { when : "Q"; value : 8; }'],
    "DFFR": [_FF, 'clear : "!RN"; }', _CLOCK, _input("D"), _input("RN"), _Q],
    "TABLEFF": [
        'statetable ("CK D", "IQ") { table : "R L/H : - : L/H, ~R - : - : N"; }',
        *(_CLOCK, _input("D"), _output("Q", 'internal_node : "IQ";', CK=("rising_edge", 0.3))),
    ],
    "LATCH": ['latch (IQ, IQN) { enable : "CK"; data_in : "D"; }', _CLOCK, _input("D"), _Q],
    "GATE": ['latch (M, MN) { enable : "!CK"; data_in : "E"; }', _CLOCK, _input("E"), _GATED],
    "FFGATE": ['ff (M, MN) { clocked_on : "!CK"; next_state : "E"; }', _CLOCK, _input("E"), _GATED],
    "TABLEGATE": [
        'statetable ("CK E", "M") { table : "L L : - : L, L H : - : H, H - : - : N"; }',
        *(_CLOCK, _input("E"), _INTERNAL, _GATED),
    ],
    "TBUF": [
        *(_input("A"), _input("E")),
        _output("Y", 'function : "A"; three_state : "!E";', A=("combinational", 0.4), E=("three_state_enable", 0.4)),
    ],
    "RAM": [
        *(_input("CK", f"clock : true; {_WRITES}"), _input("WE"), *(_input(f"A{k}") for k in range(14))),
        _output("Q", "", CK=("rising_edge", 2)),
    ],
}
LIBRARY = PLANES.rstrip()[:-1] + "\n".join(f"cell ({n}) {{ {' '.join(x)} }}" for n, x in _CELLS.items()) + "}\n"


def files_of(folder, ports, body, sdc=None):
    """The netlist, no SPEF, the SDC and the library."""
    (folder / "cells.lib").write_text(LIBRARY)
    return *write_design(folder, ports, body, sdc), folder / "cells.lib"


def design_of(folder, ports, body, sdc=None):
    *files, path = files_of(folder, ports, body, sdc)
    library = read_liberty(path)
    return Sources.read(*files, None, library).link(library)
