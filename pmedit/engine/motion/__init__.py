"""Optical flow, and flow-guided propagation of pixels between frames."""
