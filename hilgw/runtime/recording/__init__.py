"""Feeds the history from the scans."""
