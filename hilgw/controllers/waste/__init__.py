"""Waste management of a galvanising plant: which wastes to treat with each other, and when."""
