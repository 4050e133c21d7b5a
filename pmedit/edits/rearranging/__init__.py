"""The steps of `retarget`, `reshuffle` and `collage`. Each builds a shift-map of whole pieces and repairs its seams."""
