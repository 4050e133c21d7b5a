"""The steps of `cutting.py`, which selects an object without a model."""
