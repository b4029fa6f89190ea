"""What a loop can read beyond its own PLC: the tags of the others, and the calculations."""
