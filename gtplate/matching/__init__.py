"""From a file's wells to one reading for each pool, with controls, replicates and retests."""
