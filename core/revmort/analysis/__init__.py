"""The Python twins of the commands, and what they return."""
