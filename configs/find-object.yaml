# Find the fir tree in the meadow, from a template that is rotated, smaller and brighter.
command: find-object
template: ../sample_images/meadow.fir.jpg
scene: ../sample_images/meadow.jpg
output: ../out/meadow-found.jpg
