# Match the space-time patches of a noisy clip in the rest of itself, and rebuild it from them.
command: nnf
a: ../sample_images/meadow.noisy.mp4
patch-frames: 3
output: ../out/meadow-clip.npz
reconstruct: ../out/meadow-rebuilt.mp4
