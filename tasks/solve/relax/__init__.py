"""The linear relaxation that both methods start from, and what can be learnt from it."""
