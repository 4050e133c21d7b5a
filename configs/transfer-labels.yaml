# Transfer the labels for sky, cloud, rock, grass and path to a darker view, most of which the example does not show.
command: transfer-labels
example: ../sample_images/trail.left.jpg
labels: ../sample_images/trail.left.labels.png
image: ../sample_images/trail.right.jpg
output: ../out/trail.right.labels.png
