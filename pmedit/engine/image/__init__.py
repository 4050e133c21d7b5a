"""Images as kernels read them: padded buffers, search features, pyramids and lists of patches."""
