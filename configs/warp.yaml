# Pull the tip of the fir tree up. The tree gets more branches, and none is stretched.
command: warp
image: ../sample_images/meadow.jpg
mask: ../sample_images/meadow.mask.png
pull: 895,320,895,240
output: ../out/meadow-tall.jpg
