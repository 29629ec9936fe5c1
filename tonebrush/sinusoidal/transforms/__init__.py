"""Changes that are made to a sound between its analysis and its synthesis."""
