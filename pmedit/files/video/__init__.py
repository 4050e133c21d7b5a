"""Video files, animated GIF and WebP, and image sequences."""
