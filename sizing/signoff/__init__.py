"""Sign-off, which alone decides what is written: it repairs a proposal, and proves the guarantee afresh."""
