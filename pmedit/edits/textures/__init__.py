"""The steps of `texture`."""
