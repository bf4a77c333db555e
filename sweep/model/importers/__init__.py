"""Read the model files of other programs, by translating them into the equation language."""
