"""The dynamics and the accounts, and the simulator, equilibria and optimiser that are made of them."""
