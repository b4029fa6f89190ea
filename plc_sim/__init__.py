"""A soft PLC with process models behind it, which impersonates the PLC of a site file."""
