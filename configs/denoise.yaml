# Remove noise, whose level is estimated.
command: denoise
image: ../sample_images/meadow.noisy.jpg
output: ../out/meadow-clean.jpg
