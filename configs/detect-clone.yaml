# Find the two regions that were copied within this image. One was rotated.
command: detect-clone
image: ../sample_images/trail.forged.jpg
output: ../out/trail-clones.jpg
mask-out: ../out/trail-clones.mask.png
