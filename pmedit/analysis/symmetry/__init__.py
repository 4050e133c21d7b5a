"""How `find-symmetry` works."""
