# Find the two things that were copied in this picture. One was turned.
command: detect-clone
image: ../sample_images/trail.forged.jpg
output: ../out/trail-clones.jpg
mask-out: ../out/trail-clones.mask.png
