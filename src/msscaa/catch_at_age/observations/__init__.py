"""The data that the model is fitted to, and its predictions of them."""
