# Remove a ball from a clip whose camera moves.
command: fill
image: ../sample_images/ball.mp4
mask: ../sample_images/ball.mask.gif
output: ../out/no-ball.mp4
