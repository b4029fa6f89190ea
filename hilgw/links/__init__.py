"""The protocols, as client and as server. Each has a folder, which is reached by its `Driver`."""
