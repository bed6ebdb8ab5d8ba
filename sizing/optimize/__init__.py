"""Choosing cells and widths: the `Problem`, its limits, Lagrangian relaxation, and the repair of timing."""
