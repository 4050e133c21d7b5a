# Blend gravel gradually into grass.
command: meld
mode: blend
source: ../sample_images/gravel.jpg
target: ../sample_images/grass.jpg
output: ../out/verge.jpg
