"""These tools give the update step its motion: estimated, copied, inverted, or exact on a mesh.

They are from Bozinovic, Konrad, Zhao and Vazquez, "On the Importance of Motion Invertibility in
MCTF/DWT Video Coding". `field_set` says which motion fields are coded, and how the others are
derived.
"""
