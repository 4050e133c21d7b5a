"""The steps of `denoise`."""
