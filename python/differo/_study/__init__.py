"""A study: its definition, its file and its state."""
