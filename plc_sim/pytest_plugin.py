"""The rig as a pytest fixture."""
