"""The one driver, which takes members through vector lanes for every method."""
