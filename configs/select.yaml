# Select the astronaut with a box and a few points, check the selection, and cut her out.
command: select
image: ../sample_images/astronaut.jpg
box: [15, 10, 355, 502]
point: [[225, 205], [135, 215], [280, 200], [265, 470], [190, 488]]
selector: cut
output: ../out/astronaut.mask.png
overlay: ../out/astronaut-check.jpg
cutout: ../out/astronaut.png
