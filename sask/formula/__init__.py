"""Formulas: from the user's text to a typed tree, and from the tree to values."""
