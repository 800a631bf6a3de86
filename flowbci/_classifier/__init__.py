"""A graph as a scikit-learn classifier of trials."""
