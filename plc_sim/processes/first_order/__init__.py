"""A first-order lag with dead time, which stands behind `pid`."""
