"""What is asked of a fit: reweighting, comparisons, residuals and refits."""
