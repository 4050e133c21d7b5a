# Make the rocket taller but not wider. Its base stays on the launch pad.
command: reshuffle
image: ../sample_images/rocket.jpg
rect: 300,120,48,280
scale: 1,1.3
at: 300,36
output: ../out/rocket-tall.jpg
