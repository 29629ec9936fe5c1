"""Telling the sounds of a recording apart: the separator, its hints and its masks, and mains hum."""
