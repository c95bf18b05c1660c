"""Block motion: its representation, coding and compensation. `search` is encoder only."""
