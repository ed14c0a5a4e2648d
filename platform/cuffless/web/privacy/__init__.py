"""The pages for consent, the audit trail, retention and erasure."""
