# Remove the stones from the black-and-white version exactly as they were removed from the color one.
command: replay
field: ../sample_images/trail.field.npz
image: ../sample_images/trail.mono.jpg
output: ../out/trail.mono.jpg
