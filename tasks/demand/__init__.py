"""Demand curves from a history of prices and sales."""
