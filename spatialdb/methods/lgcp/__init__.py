"""Log-Gaussian Cox models with varying sampling effort (Sicacha-Parada et al.), by nested Laplace approximation."""
