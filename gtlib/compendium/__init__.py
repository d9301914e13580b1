"""What only our own notebooks need. The rest of gtlib is the helper, and works without this."""
