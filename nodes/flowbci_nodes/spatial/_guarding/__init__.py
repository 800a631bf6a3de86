"""The mathematics of the guard: the clean signal's statistics, fault detection and repair."""
