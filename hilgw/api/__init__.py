"""The REST API. It runs on the gateway's event loop, so no route may do anything slow."""
