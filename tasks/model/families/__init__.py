"""One file for each part of the supply chain, with its variables and its constraints."""
