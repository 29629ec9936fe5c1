"""Sampling hidden cells: a PyTorch reference that also serves CUDA, and a compiled path for CPUs."""
