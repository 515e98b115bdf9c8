"""The one driver that all methods share. It is traced, with a method and a kind of model, into one native program.

Time is counted as s, the distance from the start: it only grows, and loses no digits to a distant start.
"""
