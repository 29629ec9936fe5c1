"""Training data and losses for `studio` models.

Each note is analysed once into a picture, and all its augmented variants are made from that. A
`row` is one note's record in the table of `pictures.py`.
"""
