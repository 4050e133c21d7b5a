# Rebuild one landscape from the patches of another.
command: nnf
a: ../sample_images/meadow.jpg
b: ../sample_images/trail.jpg
iterations: 4
output: ../out/meadow.npz
reconstruct: ../out/meadow-rebuilt.jpg
sheet: ../out/meadow-search.jpg
