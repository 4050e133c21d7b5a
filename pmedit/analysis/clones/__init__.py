"""The steps of `detect-clone`."""
