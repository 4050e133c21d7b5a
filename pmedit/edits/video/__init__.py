"""The steps of the edits that take a clip."""
