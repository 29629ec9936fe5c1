"""Sessions: their record, their audio, and where they are kept."""
