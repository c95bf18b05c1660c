"""Rate control: the tiers of a master, the slopes they are coded to, and their R-D curves."""
