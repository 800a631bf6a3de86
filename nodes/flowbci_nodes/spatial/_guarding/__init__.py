"""The mathematics of the guard: what is usual, what is a fault, and how it is mended."""
