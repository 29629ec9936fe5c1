"""Audio without torch: files, Mel-IF, phase, pitch and blending."""
