"""From matches to finished pixels: rendering, Poisson blending, fusion of several sources, and seam cuts."""
