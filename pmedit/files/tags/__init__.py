"""The metadata that many formats share: EXIF, XMP and IPTC."""
