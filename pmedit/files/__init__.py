"""Pictures, masks and fields on disk. No other layer opens a file."""
