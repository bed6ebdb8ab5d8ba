"""The kinds of timing check, in an order that the comparisons below rely on."""

SETUP, HOLD = 0, 1
"""An output port's checks are of these kinds too, as are maximum and minimum delays."""
RECOVERY, REMOVAL = 2, 3
GATING_SETUP, GATING_HOLD = 4, 5
STRICT_SETUP, STRICT_HOLD = 6, 7
"""Clock-gating checks that OpenSTA leaves out or relaxes. Sizing keeps them, but they are not reported as endpoints."""
PULSE_WIDTH, PERIOD = 8, 9

KINDS = (
    *("setup", "hold", "recovery", "removal"),
    *("gating_setup", "gating_hold", "strict_gating_setup", "strict_gating_hold"),
    *("pulse_width", "period"),
)
"""Each kind's name."""

PLAIN, OUTPUT, DATA_TO_DATA = 0, 1, 2
"""A check's role says what captures its data: a clock pin or nothing, an output delay, or another data pin."""
LATCH_CLOSING, LATCH_OPENING, BORROW_LIMIT = 3, 4, 5
"""The roles of a latch's setup check: against its closing edge, its opening edge, and a limit after that."""
BEYOND_OPENSTA = 6
"""The role of a strict gating hold check that is made only where it is tighter than the reported one."""
