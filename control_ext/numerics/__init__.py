"""Arrays in, arrays out. Nothing here imports python-control."""
