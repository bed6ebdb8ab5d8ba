"""Cells and routed designs as geometry, on KLayout: drawing variants, swapping them in, and antenna ratios."""
