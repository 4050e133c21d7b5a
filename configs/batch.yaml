# Fill every sample picture that has a mask beside it, and leave out those that are done.
command: fill
image: [../sample_images/summit.jpg, ../sample_images/meadow.jpg, ../sample_images/cables.jpg]
mask: "{stem}.mask.png"
grow: 6
output: ../out/batch/
skip-existing: true
