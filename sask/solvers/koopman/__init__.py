"""SASK and ASK: a linear model of the Koopman generator in a box, its exponential, and two ways to steer them."""
