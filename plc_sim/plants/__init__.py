"""Process models. They own no socket and no clock: they are handed values and elapsed time."""
