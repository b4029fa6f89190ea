"""A white-water settler, which stands behind `settler`."""
