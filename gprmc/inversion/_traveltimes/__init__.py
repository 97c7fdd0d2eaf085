"""The first stage: picks, time zero and tomography."""
