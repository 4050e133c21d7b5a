"""Nearest-neighbor search: PatchMatch, the kd-tree and exact search, with their constraints and results."""
