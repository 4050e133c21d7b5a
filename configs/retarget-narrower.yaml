# Bring the masts closer to the rocket.
command: retarget
image: ../sample_images/rocket.jpg
size: 65%x100%
output: ../out/rocket-narrow.jpg
