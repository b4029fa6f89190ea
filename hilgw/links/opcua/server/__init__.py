"""The OPC UA server, which SCADA, a polling PLC and the emulator all use."""
