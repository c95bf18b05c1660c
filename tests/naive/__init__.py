"""A second decoder, slow and plain, written from docs/format/. The kernels are held against it.

It takes only tables from the package, so a change to the format fails here until it is made twice.
"""
