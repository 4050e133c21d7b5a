"""Jobs. A job is a command together with its files and options, which come from flags or from a recipe.

A job's subject is its main input: the image or video that is edited or searched.
"""
