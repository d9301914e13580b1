"""The robust Lasso: a compiled active-set solver, with cvxpy as its reference."""
