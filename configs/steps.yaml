# Remove the stone table, and then make the image square, without an intermediate file.
image: ../sample_images/summit.jpg
output: ../out/summit-square.jpg
steps:
  - command: fill
    mask: ../sample_images/summit.mask.png
  - command: retarget
    aspect: "1:1"
