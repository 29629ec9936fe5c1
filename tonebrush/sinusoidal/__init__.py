"""The harmonic-plus-noise model of a sound (Serra and Smith, 1990), and the picture of it that the networks see."""
