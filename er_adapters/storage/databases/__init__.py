"""What the databases share, and a folder for each."""
