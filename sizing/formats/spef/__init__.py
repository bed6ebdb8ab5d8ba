"""SPEF: reading a routed design's wires into `Parasitics`, an RC tree for each net."""
