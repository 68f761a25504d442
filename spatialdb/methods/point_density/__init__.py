"""Point density (Evangelista and Beskow 2018): the events near each point, and the moments of their dates."""
