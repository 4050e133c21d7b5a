"""The steps of `find-object`."""
