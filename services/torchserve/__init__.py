"""Calling the models in TorchServe."""
