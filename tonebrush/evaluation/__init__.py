"""Measuring a model on notes that it was not trained on."""
