"""All that lies beyond the terminals of the soft PLCs: plants, instruments, wiring, plant time."""
