"""The `charlib` command line. It parses arguments, calls the Python API and prints what comes back.

Each subcommand is a module of its own name, whose docstring is its `--help`. Its `add_arguments(parser)` declares the
flags, and its `run(arguments)` does the work and returns the exit status. A module imports the rest of the program
only inside `run`, so that `--help` answers at once. This is the only package of `charlib` that may import `sizing`.
"""
