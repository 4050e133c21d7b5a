# Change a landscape to portrait format, and keep the sun and the stone table.
command: retarget
image: ../sample_images/summit.jpg
aspect: "4:5"
protect: ../sample_images/summit.mask.png
output: ../out/summit-upright.jpg
