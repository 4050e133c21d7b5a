"""Reading and writing of images, videos, masks and fields."""
