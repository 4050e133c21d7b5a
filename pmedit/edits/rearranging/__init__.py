"""The steps of `retarget`, `reshuffle` and `collage`, which lay out whole pieces and mend their seams."""
