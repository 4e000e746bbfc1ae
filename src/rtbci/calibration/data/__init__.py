"""From recordings and a recipe to signals and truth, frame by frame."""
