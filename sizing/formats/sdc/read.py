"""Reading an SDC file. To support another command, add it to the `COMMANDS` of the file that it belongs in."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.toolkit.liberty import Library
from sizing.formats.sdc import checks, clock_network, clocks, environment, modes, paths, port_delays, queries, registers
from sizing.formats.sdc.arguments import UnsupportedOption, Usage
from sizing.formats.sdc.constraints import Constraints, Place
from sizing.formats.sdc.sourcing import joined
from sizing.formats.sdc.state import SdcState
from sizing.formats.sdc.tcl import Result, SafeTcl
from sizing.formats.verilog.netlist import Netlist

_MODULES = queries, registers, clocks, clock_network, port_delays, environment, paths, modes, checks
_COMMANDS = {name: command for module in _MODULES for name, command in module.COMMANDS.items()}
_NO_EFFECT = (
    "create_voltage_area",
    "echo",
    "group_path",
    "puts",
    "set_fanout_load",
    "set_level_shifter_strategy",
    "set_level_shifter_threshold",
    "set_max_area",
    "set_max_dynamic_power",
    "set_max_fanout",
    "set_max_leakage_power",
    "set_port_fanout_number",
    "set_wire_load_min_block_size",
    "set_wire_load_mode",
)
"""Commands that are accepted and cannot affect timing or power."""
_OUTSIDE = ("cd", "exec", "exit", "glob", "load", "open", "pwd", "socket")
"""Tcl's commands that a safe interpreter lacks. They are listed only to give a clearer message."""
_LEAST_LIKENESS = 0.9
"""For a suggestion. A choice: SDC's names are so alike that a looser match would offer one command for another."""


def read_sdc(
    path: StrPath,
    netlist: Netlist,
    time_unit: float,
    capacitance_unit: float,
    *,
    library: Library | None = None,
    time_limit: float = 60.0,
    waive: Collection[str] = (),
    variables: Mapping[str, str | None] | None = None,
    propagate_clocks: bool = False,
) -> Constraints:
    """Run the file as Tcl, for at most `time_limit` seconds, and return its constraints in SI units.

    `time_unit` and `capacitance_unit` are the library's, in seconds and farads, and hold until `set_units`.
    Only queries about library cells, such as `all_registers`, need the `library`.
    A command or option that could affect timing or power is either applied or refused with `CharlibError`. Only one
    that is in `waive` is skipped where it would be refused, with a warning. `variables` are laid over the
    environment in `::env`, where None unsets one. `propagate_clocks` propagates every clock at the end.
    """
    tcl = SafeTcl(Path(path))
    state = SdcState(tcl, netlist, library, time_unit, capacitance_unit)
    tcl.run([*_COMMANDS, *_NO_EFFECT], partial(_run_command, state, waive), time_limit, variables or {})
    constraints = state.constraints
    constraints.exceptions = list(state.exceptions)
    constraints.unrelated_clocks = [groups for _, _, groups in state.clock_groups]
    constraints.variables = tcl.variables_read
    constraints.text = joined(tcl.scripts)
    constraints.sourced = [script.path for script in tcl.scripts[1:]]
    constraints.are_clocks_forced = propagate_clocks
    if propagate_clocks:
        for clock in constraints.clocks.values():
            clock_network.propagate(clock)
    if tcl.globals:
        names = ", ".join(tcl.globals)
        constraints.warnings.append(f"{tcl.path}: timing follows OpenSTA's defaults, whatever is set in {names}.")
    return constraints


def _full_name(name: str) -> str:
    """Return the command that a name stands for: itself, or the only one that starts so."""
    known = [*_COMMANDS, *_NO_EFFECT]
    name = name.removeprefix("::").removeprefix("sta::")
    if name in known or name in _OUTSIDE:
        return name
    starting = [command for command in known if name and command.startswith(name) and f"{command}s" not in known]
    if len(starting) > 1:
        raise CharlibError(f'"{name}" may be any of {some_of(starting)}. Write it out.')
    return starting[0] if starting else name


def _run_command(state: SdcState, waive: Collection[str], name: str, words: list[str], place: Place) -> Result:
    """Apply, waive or refuse one command of the script, and return its result for Tcl."""
    state.place = place
    name = name if name in _COMMANDS or name in waive else _full_name(name)
    if name in _NO_EFFECT:
        if name not in state.constraints.ignored:
            state.constraints.ignored.append(name)
        return None
    if name in _OUTSIDE:
        raise CharlibError(f'"{name}" is not allowed: an SDC file cannot reach files, processes or the network.')
    if name not in _COMMANDS and name in waive:
        state.warn(f"{name} is waived, so timing does not reflect it.")
        return None
    if name not in _COMMANDS:
        near = difflib.get_close_matches(name, _COMMANDS, n=1, cutoff=_LEAST_LIKENESS)
        hint = f' Did you mean "{near[0]}"?' if near else f" To run without it, give --waive {name[:60]}."
        raise CharlibError(f'the command "{name[:60]}" is not supported.{hint}')
    command = _COMMANDS[name]
    try:
        result: Result = command.run(state, Usage(command.usage).parse(words))
        return result
    except CharlibError as error:
        if isinstance(error, UnsupportedOption) and name in waive:
            state.warn(f"{name} is waived here, for an option that is not supported, so timing does not reflect it.")
            return None
        raise CharlibError(f"{name}: {error}") from None
