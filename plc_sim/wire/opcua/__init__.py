"""How the emulator plays an OPC UA server, with its quirks."""
