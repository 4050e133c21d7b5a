# Extend the image to the left, and add a strip of grass below.
command: fill
image: ../sample_images/meadow.jpg
extend: 240,0,0,100
output: ../out/meadow-wide.jpg
