# Remove the fir tree and its shadow, given only a box around it.
command: fill
image: ../sample_images/meadow.jpg
box: [775, 303, 190, 265]
shadow: true
selector: cut
output: ../out/meadow-box.jpg
