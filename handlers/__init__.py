"""The TorchServe handlers, and packing them into .mar files."""
