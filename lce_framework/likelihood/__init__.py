"""From a survey and a model to the weights a, b, c and Λ, and to log L."""
