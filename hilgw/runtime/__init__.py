"""The running gateway: scan, process image, handover, write guard and alarms."""
