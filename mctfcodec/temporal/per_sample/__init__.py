"""Lifting steps that run a rule on each sample: the engine of plug-ins and the papers' tools."""
