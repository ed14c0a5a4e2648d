"""What a patient is told today, on their page, in the app and by reminders: the latest values and what to do next."""
