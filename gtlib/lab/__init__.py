"""Our additions, for a lab: decode its plate, and plan the next. The compendium needs none."""
