"""Clips on disk: videos, animated GIFs and WebPs, and pictures in sequence."""
