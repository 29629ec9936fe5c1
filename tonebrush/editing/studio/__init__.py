"""The representation as partials and noise, which `studio` uses, and the edits that it makes possible."""
