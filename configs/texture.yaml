# Grow 200 pixels of gravel into a tile.
command: texture
sample: ../sample_images/gravel.small.jpg
size: 800x400
tile: true
output: ../out/gravel-tile.png
