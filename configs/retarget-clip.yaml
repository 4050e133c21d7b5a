# Make a video square, and two thirds as long.
command: retarget
image: ../sample_images/ball.mp4
aspect: "1:1"
frames: 32
output: ../out/ball-square.mp4
