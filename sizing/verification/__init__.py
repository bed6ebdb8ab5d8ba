"""`charlib verify`: a finished run's own files, simulated in ngspice."""
