"""Find and label equilibria. Lanes settle most; what they leave open goes to LAPACK, and then to exact arithmetic."""
