"""Certificates and keys, for OPC UA and for the API's TLS."""
