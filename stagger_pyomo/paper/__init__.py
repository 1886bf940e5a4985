"""The stages of Alon and Segev's schemes. `methods/` composes them."""
