# Find the axis of a mirrored face, and the two lattice vectors of a panel of tiles.
command: find-symmetry
image: ../sample_images/ornament.jpg
output: ../out/ornament.jpg
