"""From audio to notes: f0, onsets, note lists and chords, and the reverberation estimate that needs notes."""
