"""The time steppers. They are compiled once by Numba and call each equation through a function pointer."""
