"""Raw tables: read each column of a frame, and turn it into features."""
