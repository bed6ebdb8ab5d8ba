"""A library cell as the timer and the power model need it: its pins, arcs, checks, logic and power terms."""
