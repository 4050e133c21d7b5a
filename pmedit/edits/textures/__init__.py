"""Texture synthesis, for the `texture` command."""
