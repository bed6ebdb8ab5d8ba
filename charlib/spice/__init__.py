"""SPICE text: cards, numbers and expressions, and a corner's device models. Nothing here runs a simulator."""
