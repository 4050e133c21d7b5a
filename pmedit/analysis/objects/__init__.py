"""How `find-object` works."""
