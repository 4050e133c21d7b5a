# Remove a ball from a video with a moving camera.
command: fill
image: ../sample_images/ball.mp4
mask: ../sample_images/ball.mask.gif
output: ../out/no-ball.mp4
