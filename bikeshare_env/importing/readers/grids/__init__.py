"""Files of any container and format as streamed grids of text cells."""
