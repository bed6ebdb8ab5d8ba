"""Switching activity, and the one power model that analysis, every method and sign-off share."""
