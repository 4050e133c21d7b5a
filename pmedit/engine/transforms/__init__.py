"""Transform models, which say how a source patch may be moved, turned, scaled or recolored to fit."""
