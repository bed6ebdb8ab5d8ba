"""Static timing analysis. One `Timer` holds all of a design's corners, and updates them incrementally.

Other packages use `timer`, `corner_timing`, `kinds`, `paths` and `report`, and their kernels use `access` and
`incremental`. The rest is private, and an import contract says so.
"""
