"""A tower bioreactor, which stands behind `injector`."""
