"""An activated-sludge lane with oxygen loops in its PLC, behind an `aeration` loop."""
