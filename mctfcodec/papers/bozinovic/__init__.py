"""Motion for the update step: estimated, copied or inverted, or exact on a mesh.

From Bozinovic, Konrad, Zhao and Vazquez, "On the Importance of Motion Invertibility in MCTF/DWT
Video Coding". `fields` says which fields are coded and where the others come from.
"""
