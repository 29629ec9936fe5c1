"""The Mel-IF representation, which `classic` uses, and its edits."""
