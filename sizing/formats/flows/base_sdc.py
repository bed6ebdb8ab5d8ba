"""The constraints that OpenLane and LibreLane apply to a design that has no SDC of its own."""

from __future__ import annotations

from sizing.formats.flows.tcl_settings import tcl_word


def base_sdc_text(
    *,
    clock_port: str | None,
    period: float,
    port_delay: float,
    driver: tuple[str, str],
    clock_driver: tuple[str, str],
    load_ff: float,
    uncertainty: float,
    derate: float,
    max_transition: float | None,
    max_capacitance: float | None,
) -> str:
    """Return an SDC with one propagated clock, or a virtual one, and the same delay, driver or load on every port.

    Times and `max_capacitance` are in the library's units. A driver is a cell and its pin. `derate` is a share.
    """
    clock = tcl_word(clock_port or "__VIRTUAL_CLK__")
    source = f" [get_ports {clock}]" if clock_port else ""
    lines = [
        "# The flow's default constraints, written by charlib from the run's variables.",
        f"create_clock -name {clock} -period {period}{source}",
        "set_propagated_clock [all_clocks]",
        f"set_clock_uncertainty {uncertainty} [all_clocks]",
        f"set_input_delay {port_delay} -clock {clock} [all_inputs -no_clocks]",
        f"set_output_delay {port_delay} -clock {clock} [all_outputs]",
        _driving_cell(driver, "[all_inputs -no_clocks]"),
        f"set_load {load_ff / 1000} [all_outputs]",
        f"set_timing_derate -early {1 - derate}",
        f"set_timing_derate -late {1 + derate}",
    ]
    if clock_port:
        lines.append(_driving_cell(clock_driver, f"[get_ports {clock}]"))
    if max_transition is not None:
        lines.append(f"set_max_transition {max_transition} [current_design]")
    if max_capacitance is not None:
        lines.append(f"set_max_capacitance {max_capacitance} [current_design]")
    return "\n".join(lines) + "\n"


def _driving_cell(driver: tuple[str, str], ports: str) -> str:
    cell, pin = driver
    return f"set_driving_cell -lib_cell {tcl_word(cell)} -pin {tcl_word(pin)} {ports}"
