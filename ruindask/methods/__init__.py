"""The one shape of every method, which solvers and simulations both take."""
