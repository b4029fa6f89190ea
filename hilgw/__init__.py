"""A gateway that runs advanced controllers against water-plant PLCs."""

__version__ = "0.2.0"
