"""A process design kit: its `pdk.toml`, finding and installing its files, and loading its cells and corners.

`pdk.Pdk` is the way in. `draft` writes a first `pdk.toml` for a new process, from the guesses of `survey`, `naming` and
`sections`.
"""
