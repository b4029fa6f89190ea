"""Expressions and schedules. Nothing here owns a socket or a clock."""
