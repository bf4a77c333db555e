"""What can be read off a model's equations, however they were typed: populations, linearity, counts of roots."""
