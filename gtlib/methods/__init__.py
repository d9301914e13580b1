"""Every method by name, our additions to the paper's, and what they all need on a real plate."""
