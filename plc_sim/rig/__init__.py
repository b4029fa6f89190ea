"""Runs gateway and emulator in lock-step on a virtual clock."""
