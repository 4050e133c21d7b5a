"""Where things go: between the two ends of a morph, and from frame to frame of a clip."""
