"""From a recorded step test to the settings of a PID controller."""
