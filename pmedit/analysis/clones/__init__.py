"""Copy-move detection for `detect_clone`: find candidates, verify them on the pixels, and outline the copies."""
