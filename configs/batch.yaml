# Inpaint every sample image that has a mask beside it, and skip those that are already done.
command: fill
image: [../sample_images/summit.jpg, ../sample_images/meadow.jpg, ../sample_images/cables.jpg]
mask: "{stem}.mask.png"
grow: 6
output: ../out/batch/
skip-existing: true
