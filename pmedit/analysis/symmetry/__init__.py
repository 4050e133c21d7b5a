"""The steps of `find-symmetry`."""
