"""The steps of `fill`."""
