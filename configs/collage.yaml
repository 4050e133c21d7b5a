# Join four photographs.
command: collage
image:
  - ../sample_images/summit.jpg
  - ../sample_images/rocket.jpg
  - ../sample_images/trail.jpg
  - ../sample_images/meadow.jpg
size: 1200x800
output: ../out/collage.jpg
