# Join two views that differ in perspective and exposure.
command: meld
mode: stitch
source: ../sample_images/trail.right.jpg
target: ../sample_images/trail.left.jpg
output: ../out/trail-wide.jpg
