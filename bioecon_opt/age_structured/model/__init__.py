"""The model as mathematics: one year, and the paths and equilibria that are made of it. It knows no scenario keys."""
