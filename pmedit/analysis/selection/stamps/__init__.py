"""Finding a stamp: what stays in one place through a batch or a video, such as a date, a logo or sensor dust."""
