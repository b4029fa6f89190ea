"""What a PLC's programmer is given: the program, and the tables to wire it by."""
