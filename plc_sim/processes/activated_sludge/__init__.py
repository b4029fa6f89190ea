"""An activated-sludge plant, which stands behind `respiration`."""
