"""A month of sharing, as its invoices need it: on paper, or with the chain."""
