"""Audio clips, files, resampling and metadata."""
