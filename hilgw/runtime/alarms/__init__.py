"""The alarms and events of a running gateway."""
