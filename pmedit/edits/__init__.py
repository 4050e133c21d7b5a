"""Commands that change images and videos."""
