"""The soft PLC: its scan cycle, its side of the handover, and the servers that offer its tags."""
