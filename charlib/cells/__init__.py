"""Standard cells as transistor circuits: reading them from netlists, recognising what they do, and resizing them.

`reader` and `instances` make a `Circuit`. `recognise` simulates it as `switches`, and `behaviour` puts the result in
Liberty's terms, which gives a `Cell`. `resize` narrows its stages, and `writer` turns a circuit back into SPICE.
"""
