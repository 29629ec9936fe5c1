"""Encoding blocks of samples as a file, at the rate, depth, bit rate and loudness that were asked for."""
