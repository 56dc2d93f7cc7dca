"""From a study's files to `Observations`, and from a solve to what each of them would read."""
