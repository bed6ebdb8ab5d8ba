"""The run folders of place-and-route flows: where their files are, and the terms on which they sign off.

`run` is the way in. `librelane`, `openlane1` and `orfs` each know one flow, and describe it in the classes of `terms`.
`corners` chooses among a run's corners, and `locate` finds the files of a run that was made on another machine.
"""
