"""Runge-Kutta methods, with a sweep's members in vector lanes."""
