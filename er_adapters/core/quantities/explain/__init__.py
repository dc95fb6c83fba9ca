"""Why a resistance is what it is: the current between two nodes, its strongest paths, and a picture of them."""
