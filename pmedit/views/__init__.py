"""Visualizations of results: field images and contact sheets."""
