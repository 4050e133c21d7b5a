"""The steps of `transfer-labels`."""
