"""What a manager does each year: observe the stock, advise a quota, and have the fleets implement it."""
