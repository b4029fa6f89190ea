"""The network face of an emulated PLC: its quirks, and the faults of its cable."""
