"""Motion compensation, for encoder and decoder: interpolation, OBMC and weighted prediction."""
