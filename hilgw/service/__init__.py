"""The gateway as a service: started and stopped in order, with its servers and its emulator."""
