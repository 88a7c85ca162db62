"""The case file: its keys, and how it is read."""
