"""Hot spots of a kernel density, found on a ladder of bandwidths that doubles from one level to the next."""
