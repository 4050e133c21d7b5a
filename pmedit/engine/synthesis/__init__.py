"""The coarse-to-fine synthesis loop, with its energy terms and voting; and pixel-by-pixel synthesis."""
