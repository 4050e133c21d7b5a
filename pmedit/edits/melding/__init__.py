"""The steps of `meld`, `morph` and `warp`, which fuse several sources."""
