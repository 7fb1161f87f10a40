"""Dynamic programming on a grid: the HJB and Bellman equations, and the Markov chain of any policy."""
