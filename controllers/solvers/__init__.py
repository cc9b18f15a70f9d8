"""How plans are found: one folder for each form of problem, with its problem, reference and kernels."""
