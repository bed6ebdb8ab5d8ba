"""A module for each `--method`. Each has one function, `propose`, from a `Problem` to a `Proposal`."""
