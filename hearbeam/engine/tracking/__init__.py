"""Finding talkers and following them."""
