"""Series and summaries of the estimates."""
