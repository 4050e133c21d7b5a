"""The editor: a local server, a worker process that runs the edits, and the page in `page/`."""
