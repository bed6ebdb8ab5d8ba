"""A sizing run's report: its page, its plots and its table of instances."""
