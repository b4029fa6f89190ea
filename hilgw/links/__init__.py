"""Modbus and OPC UA, as client and as server, behind one small interface."""
