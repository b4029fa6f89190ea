"""The OPC UA client, with which the gateway reads and writes a PLC."""
