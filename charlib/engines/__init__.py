"""The simulators, and the running of many simulations at once.

An engine runs a batch of transients on a test bench (`interface`). There are two (`registry`): `ngspice`, which is the
reference, and `fast`. `workers` runs jobs in parallel and caches their results. Each job runs in a child process
(`host`, `pool`) that holds one ngspice (`session`), on this machine or on a `cluster`. What to simulate is decided in
`charlib.measure`.
"""
