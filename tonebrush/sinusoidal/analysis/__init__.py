"""From audio to partials, noise and an f0 curve."""
