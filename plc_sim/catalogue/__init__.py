"""The processes that are installed: how one is declared, and how it is found."""
