"""The call-out: alarms reach whoever is on call, through Apprise."""
