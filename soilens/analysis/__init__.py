"""Statistics of an ensemble, and fits that turn measurements into a study's inputs."""
