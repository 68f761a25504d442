"""Ripley's K (Zhang et al. 2016): K(r) = A / (n (n - 1)) Σ 1[d_ij ≤ r] / w_ij over i ≠ j."""
