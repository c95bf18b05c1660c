"""The encoder's options: their schema, where they are read from, and how they travel."""
