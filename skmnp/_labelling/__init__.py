"""What images and tables share: marks, clusters, neighbours, and solving for labels."""
