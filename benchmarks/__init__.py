"""Speed and quality, measured beside other tools. Run `python -m benchmarks --help`."""
