"""What only the sites of format 1, and the first method of each stage, still need."""
