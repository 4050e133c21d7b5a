# Summarize four shots as one timeline, at two zoom levels.
command: tapestry
video: ../sample_images/tour.mp4
levels: 2
output: ../out/tour.jpg
