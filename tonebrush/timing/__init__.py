"""Tools on a note's course in time: trimming, resizing and looping. They work on the audio, and need no model."""
