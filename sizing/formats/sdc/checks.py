"""SDC commands that add checks to the library's, or change them: gating, data checks, borrowing and pulse widths."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, not_negative, number
from sizing.formats.sdc.constraints import DESIGN, EARLY, FALL, LATE, RISE, DataCheck, PinKey, Target, not_given
from sizing.formats.sdc.state import SdcCommand, SdcState


def _targets(state: SdcState, lists: list[str]) -> list[Target]:
    """Return the clocks, instances and pins in a command's list, or the design if it has none."""
    if not lists:
        return [DESIGN]
    objects = state.objects
    targets = []
    for item in objects.resolve(lists[0], "clock", "cell", "port", "pin", "design"):
        if item.kind in ("port", "pin"):
            targets += [Target("pin", key) for key in objects.keys(item)]
        elif item.kind != "cell":
            targets.append(Target("clock", item.name) if item.kind == "clock" else DESIGN)
        elif objects.is_block(item):
            state.warn(f'this does not reach the cells within "{item.name}", as in OpenSTA. Name them.')
        else:
            targets.append(Target("cell", objects.instances[item.name]))
    return targets


def _set_clock_gating_check(state: SdcState, arguments: Arguments) -> None:
    constraints = state.constraints
    if "-high" in arguments and "-low" in arguments:
        raise CharlibError("give -high or -low, not both.")
    for target in _targets(state, arguments.positional):
        margins = constraints.gating_margins.setdefault(target, not_given())
        for min_max, option in ((LATE, "-setup"), (EARLY, "-hold")):
            if option in arguments:
                value = number(arguments.options[option], option) * state.time_unit
                margins[min_max, arguments.either("-rise", "-fall")] = value
        if "-high" in arguments or "-low" in arguments:
            constraints.gating_levels[target] = int("-high" in arguments)


def _pin_edges(state: SdcState, arguments: Arguments, end: str) -> list[tuple[PinKey, int]]:
    """Return the edges of the pin that `-from` or `-to` names in any of its forms."""
    for prefix, edges in (("", (RISE, FALL)), ("rise_", (RISE,)), ("fall_", (FALL,))):
        option = f"-{prefix}{end}"
        if option in arguments:
            return list(product(state.objects.keys(state.objects.one_pin(option, arguments.options[option])), edges))
    raise CharlibError(f"-{end} is missing.")


def _set_data_check(unset: bool, state: SdcState, arguments: Arguments) -> None:
    margin = 0.0 if unset else number(arguments.positional[0], "the margin") * state.time_unit
    if "-clock" in arguments:
        state.warn("this holds for every clock, whatever -clock says, as in OpenSTA.")
    modes = np.flatnonzero(arguments.either("-setup", "-hold")).tolist()
    checks = state.constraints.data_checks
    for related, own, mode in product(_pin_edges(state, arguments, "from"), _pin_edges(state, arguments, "to"), modes):
        check = DataCheck(*related, *own, mode)
        checks[check] = margin
        if unset:
            del checks[check]


def _set_max_time_borrow(state: SdcState, arguments: Arguments) -> None:
    limit = not_negative(arguments.positional[0], "the limit") * state.time_unit
    for target in _targets(state, arguments.positional[1:]):
        state.constraints.borrow_limits[target] = limit


def _set_min_pulse_width(state: SdcState, arguments: Arguments) -> None:
    width = not_negative(arguments.positional[0], "the width") * state.time_unit
    for target in _targets(state, arguments.positional[1:]):
        widths = state.constraints.pulse_widths.setdefault(target, np.full(2, np.nan))
        widths[arguments.either("-high", "-low")] = width


_DATA_CHECK = "-setup -hold -clock= " + " ".join(f"-{edge}from= -{edge}to=" for edge in ("", "rise_", "fall_"))

COMMANDS = {
    "set_clock_gating_check": SdcCommand(_set_clock_gating_check, "-setup= -hold= -rise -fall -high -low objects?"),
    "set_data_check": SdcCommand(partial(_set_data_check, False), f"{_DATA_CHECK} margin"),
    "unset_data_check": SdcCommand(partial(_set_data_check, True), _DATA_CHECK),
    "set_max_time_borrow": SdcCommand(_set_max_time_borrow, "limit objects"),
    "set_min_pulse_width": SdcCommand(_set_min_pulse_width, "-high -low width objects?"),
}
