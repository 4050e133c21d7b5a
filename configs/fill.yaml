# Remove the stone table from the hilltop.
command: fill
image: ../sample_images/summit.jpg
mask: ../sample_images/summit.mask.png
output: ../out/summit.jpg
