# Pull the fir's tip up. It gains branches, and none is stretched.
command: warp
image: ../sample_images/meadow.jpg
mask: ../sample_images/meadow.mask.png
pull: 895,320,895,240
output: ../out/meadow-tall.jpg
