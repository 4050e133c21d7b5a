"""Transform models, which define how a source patch may be moved, rotated, scaled or recolored to fit a target."""
