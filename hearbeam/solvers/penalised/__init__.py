"""Minimum variance under inequality constraints, hard or penalised: Pu, Xiao, Zhang and Luo (2019)."""
