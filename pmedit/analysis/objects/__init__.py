"""Template matching for `find_object`: vote for candidate poses, then align and verify them on the pixels."""
