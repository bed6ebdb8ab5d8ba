"""Glitch power, by event simulation or by a statistical estimate."""
