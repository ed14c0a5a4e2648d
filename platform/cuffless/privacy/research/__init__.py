"""What leaves the clinic for research: a de-identified study, and a report on accuracy."""
