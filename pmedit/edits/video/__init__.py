"""Edits of videos, which are processed a few frames at a time."""
