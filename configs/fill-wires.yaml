# Remove every cable from the sky.
command: fill
image: ../sample_images/cables.jpg
mask: ../sample_images/cables.mask.png
grow: 6
output: ../out/cables.jpg
