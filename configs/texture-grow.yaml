# Synthesize the same gravel one pixel at a time.
command: texture
sample: ../sample_images/gravel.small.jpg
size: 800x400
method: grow
output: ../out/gravel-grown.png
