"""What the traveltime solvers share: models, rays and the eikonal equation."""
