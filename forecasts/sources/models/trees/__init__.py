"""Gradient-boosted trees for quantiles: `binning` of the features, `boosting`, and their `kernels`."""
