"""Sound as partials, noise and a pitch curve: the analysis, the picture that the networks see, and the synthesis."""
