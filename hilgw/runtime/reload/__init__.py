"""Puts an edited site in force while the gateway runs."""
