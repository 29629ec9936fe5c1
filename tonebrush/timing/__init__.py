"""Changing a note's length: trimming, resizing and looping. These work on audio, with no model."""
