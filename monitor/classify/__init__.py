"""Beat labels and rhythms."""
