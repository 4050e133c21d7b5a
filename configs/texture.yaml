# Synthesize a tileable texture from a 200-pixel sample of gravel.
command: texture
sample: ../sample_images/gravel.small.jpg
size: 800x400
tile: true
output: ../out/gravel-tile.png
