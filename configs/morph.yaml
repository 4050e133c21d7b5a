# Morph the hilltop into the meadow. A .webp, .gif or .mp4 output gives an animation.
command: morph
a: ../sample_images/summit.jpg
b: ../sample_images/meadow.jpg
frames: 5
output: ../out/morph/
