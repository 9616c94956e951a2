"""HEALPix maps from TOD."""
