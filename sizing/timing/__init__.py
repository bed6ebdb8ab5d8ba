"""Static timing analysis. One `Timer` holds all of a design's corners, and updates them incrementally."""
