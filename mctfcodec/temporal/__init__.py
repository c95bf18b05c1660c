"""This package does motion-compensated temporal filtering (MCTF), the "t" of t+2D lifting.

`schedule` says which frame is predicted from which, and `lifting` runs a schedule. `filters` holds
the predict and update steps, and `block_lifting` their default kernels.
"""
