"""What a signal is: its address, type, scaling and quality, and the lists that declare it."""
