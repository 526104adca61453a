"""Studies: grids of simulations, run once each, and the tables and plots made of them."""
