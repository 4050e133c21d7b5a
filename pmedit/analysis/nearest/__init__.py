"""The steps of `nnf`."""
