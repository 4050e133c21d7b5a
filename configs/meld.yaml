# Copy a stone from the trail to the meadow, with a rough ellipse as the mask.
command: meld
source: ../sample_images/trail.jpg
target: ../sample_images/meadow.jpg
ellipse: 895,785,100,76
at: 500,620
band: 40
output: ../out/meadow-stone.jpg
