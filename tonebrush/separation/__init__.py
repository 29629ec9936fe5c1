"""Telling the sounds of a recording apart: the two separators, their hints and masks, and mains hum."""
