"""What is stored: snapshots, journal records, and the places that hold them."""
