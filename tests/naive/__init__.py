"""A second decoder, slow and plain, written from docs/format/. The kernels are held against it.

It imports nothing from the package and reads only its trained tables, so a change to the format
fails here until it is made twice. It starts from a parsed header and segment, and implements every
schedule with block motion, the plain prediction and the transposed update.
"""
