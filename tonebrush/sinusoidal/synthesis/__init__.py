"""From partials, noise and an f0 curve to audio."""
