"""Fits an activated-sludge plant to a works' own record, and estimates a saving on the result."""
