"""Process variation: sampled chips, and their timing yield."""
