"""A fixed route, and the travellers who may take it: Zhu et al."""
