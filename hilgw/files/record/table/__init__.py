"""Finds the table in a file, and the place of each signal in it."""
