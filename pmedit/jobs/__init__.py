"""A command with its files and options. Settings from flags and recipes become a job, which is run."""

from pmedit.jobs.warming import warm_up

__all__ = ["warm_up"]
