# Move the stone table under the sun.
command: reshuffle
image: ../sample_images/summit.jpg
mask: ../sample_images/summit.mask.png
by: -330,10
output: ../out/summit-moved.jpg
