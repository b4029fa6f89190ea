"""What a gateway keeps in SQLite: loop state, events and tokens."""
