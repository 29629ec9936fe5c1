"""Signal processing that knows no model and no notes: transforms, filters, the stereo image and crossfades."""
