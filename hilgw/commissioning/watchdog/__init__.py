"""Proves, at the real PLC, that it takes control back when the gateway goes silent."""
