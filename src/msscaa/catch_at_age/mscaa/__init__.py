"""The penalties of Curti's MSCAA model, which imported files need and new models do not."""
