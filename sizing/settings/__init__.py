"""The options of a run, checked. This package loads nothing heavy, so that `--help` is quick."""
