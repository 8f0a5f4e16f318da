"""Sobol blocks, quantile tables, compiled kernels and the estimators built on them."""
