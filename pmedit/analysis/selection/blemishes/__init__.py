"""The steps of finding dust and wires."""
