"""Training the small networks that analyse recordings, on mixtures whose parts are known."""
