"""A command with its files and options. Settings from flags and recipes become a job, which is run."""
