"""The orders to release, and how each customer's order fares."""
