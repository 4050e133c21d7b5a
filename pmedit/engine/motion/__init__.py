"""Optical flow, and propagation of pixels along it."""
