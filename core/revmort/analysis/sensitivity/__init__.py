"""How figures move with several inputs at once."""
