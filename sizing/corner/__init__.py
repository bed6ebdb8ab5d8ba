"""What differs from corner to corner: the library's values, the parasitics and the derates, packed for the kernels."""
