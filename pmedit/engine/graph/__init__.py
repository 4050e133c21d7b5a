"""Algorithms on graphs of pixels: minimum cuts and shortest paths."""
