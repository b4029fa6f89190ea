"""Replays a loop's history through a controller, to see what it would have asked for."""
