"""What a Mel-IF model is trained on."""
