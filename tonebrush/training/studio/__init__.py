"""What a model of partials is trained on. Each note is analysed once, and all its variants are made from that."""
