"""The small interface between the edit chain and the three models, wherever they run."""
