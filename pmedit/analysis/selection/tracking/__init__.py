"""Tracking: following an object's mask through the frames of a video."""
