# Remove noise with the help of neighboring frames.
command: denoise
image: ../sample_images/meadow.noisy.mp4
output: ../out/meadow-clean.mp4
