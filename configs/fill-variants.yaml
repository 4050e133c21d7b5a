# Remove the fir tree in three different ways.
command: fill
image: ../sample_images/meadow.jpg
mask: ../sample_images/meadow.mask.png
grow: 4
variants: 3
output: ../out/meadow.jpg
sheet: ../out/meadow.sheet.jpg
