"""The algorithm. `driver.py` tells it from start to end."""
