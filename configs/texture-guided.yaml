# Synthesize a new valley from a label map.
command: texture
sample: ../sample_images/trail.left.jpg
sample-guide: ../sample_images/trail.left.labels.png
output-guide: ../sample_images/valley.labels.png
patch-mirror: true
output: ../out/valley.jpg
