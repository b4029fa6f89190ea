"""A co-simulation FMU as a plant. Its native code runs in a child process, through FMPy."""
