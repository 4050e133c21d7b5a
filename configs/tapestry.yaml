# Four shots as one timeline, at two levels of zoom.
command: tapestry
video: ../sample_images/tour.mp4
levels: 2
output: ../out/tour.jpg
