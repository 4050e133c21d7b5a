"""Motion estimation: between the two images of a morph, and between the frames of a video."""
