"""Equations that a controller predicts or estimates with."""
