"""How `detect-clone` works."""
