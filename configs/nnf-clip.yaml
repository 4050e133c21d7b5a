# Match the space-time patches of a noisy video to other parts of the same video, and rebuild it from the matches.
command: nnf
a: ../sample_images/meadow.noisy.mp4
patch-frames: 3
output: ../out/meadow-clip.npz
reconstruct: ../out/meadow-rebuilt.mp4
