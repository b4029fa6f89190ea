"""The acceptance test: standard cases and scenarios on the rig, and their report."""
