"""Kernels that remove noise."""
