"""Code that every layer shares: errors, the job context, images, regions, fields and command declarations."""
