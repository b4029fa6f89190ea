"""Work that an engineer does once, at the real PLC, before a loop goes into service."""
