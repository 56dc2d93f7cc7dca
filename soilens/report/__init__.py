"""What a person reads about a store: its summary, figures, report and exports."""
