# Estimate the noise level, and remove the noise.
command: denoise
image: ../sample_images/meadow.noisy.jpg
output: ../out/meadow-clean.jpg
