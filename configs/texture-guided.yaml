# Paint a new valley by numbers.
command: texture
sample: ../sample_images/trail.left.jpg
sample-guide: ../sample_images/trail.left.labels.png
output-guide: ../sample_images/valley.labels.png
patch-mirror: true
output: ../out/valley.jpg
