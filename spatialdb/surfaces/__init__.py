"""Density surfaces, which `kde`, `hotspots` and `risk` share: choosing, drawing, storing and showing them."""
