"""The years: how to run the field in every month, and which jobs to do when. See docs/formulation.md."""
