# Make a panorama: the meadow and the mountains get wider, and no tree is stretched.
command: retarget
image: ../sample_images/meadow.jpg
size: 150%x100%
output: ../out/meadow-panorama.jpg
