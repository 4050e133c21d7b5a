"""Inpainting, also called image completion or hole filling: the steps of `fill`. Start with `inpaint.py`."""
