"""Signal processing that knows no model: transforms, pitch and onset estimation, stereo image and crossfades."""
