# Find the fir in the meadow, from a snapshot of it that is turned, smaller and brighter.
command: find-object
template: ../sample_images/meadow.fir.jpg
scene: ../sample_images/meadow.jpg
output: ../out/meadow-found.jpg
