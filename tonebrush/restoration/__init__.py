"""Finding clicks, dropouts and clipping, and repairing them in the waveform. No network is used here."""
