"""The recipes of the edits that take a clip."""
