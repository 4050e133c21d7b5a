# Turn the hilltop into the meadow. With a .webp, .gif or .mp4 as output, it is an animation.
command: morph
a: ../sample_images/summit.jpg
b: ../sample_images/meadow.jpg
frames: 5
output: ../out/morph/
