"""Path balancing: inserting delay elements that stop glitches, before routing."""
