"""Scripts that derive the reference pages of the manual, and that help to build its site."""
