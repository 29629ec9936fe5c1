"""The edit chain: regions, codemaps, and turning new codes into changed audio."""
