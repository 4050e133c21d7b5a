"""Patch distance, search, voting, pyramids and the synthesis loop. No other package imports Numba."""
