"""What a gateway keeps in SQLite: loop state, events, alarms, tokens and the history."""
