"""A module per subject, each with its serializers and views."""
