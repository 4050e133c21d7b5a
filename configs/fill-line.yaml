# Remove the place where cables cross, and continue the white cable straight through the hole.
command: fill
image: ../sample_images/cables.jpg
ellipse: 690,330,170,170
line: 420,606,1190,196
output: ../out/cables-line.jpg
