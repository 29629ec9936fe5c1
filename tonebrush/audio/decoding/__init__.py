"""Decoding any audio file to blocks of samples at their true times. `recording` is the way in."""
