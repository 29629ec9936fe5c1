"""Standard MIDI Files: reading them, playing them with the model's instruments, and writing a sound's notes."""
