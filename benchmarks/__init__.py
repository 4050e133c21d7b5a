"""Benchmarks of speed and quality. Run `python -m benchmarks --help`.

A row is one benchmark: a function that yields figures. A peer is another tool that a row compares pmedit with.
"""
