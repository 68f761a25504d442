"""Kernel density (Zhang 2022): intensity(x) = Σ w_i e_i K_hi(x - x_i)."""
