"""How the emulator plays a Modbus device, with its quirks."""
