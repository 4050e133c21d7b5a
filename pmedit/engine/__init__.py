"""Patch distance, search, vote, pyramids and the synthesis loop. The only code that imports Numba."""
