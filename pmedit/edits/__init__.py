"""Commands that change pictures."""
