"""One running loop: its signals, its controller, and the outputs that it has to write."""
