"""These lifting steps run a rule on each sample. Plug-ins and the papers' tools run on them."""
