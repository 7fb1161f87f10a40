"""One simulator for every continuous and discrete model, and the rules that it can run."""
