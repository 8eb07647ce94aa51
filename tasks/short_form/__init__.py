"""One site as an ERP exports it, expanded into the full tables."""
