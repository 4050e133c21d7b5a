"""Arrays to look at: field pictures and sheets."""
