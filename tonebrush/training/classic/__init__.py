"""Training data and losses for `classic` models, which code a Mel-IF."""
