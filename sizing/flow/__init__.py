"""The commands `size` and `montecarlo`, from files to results."""
