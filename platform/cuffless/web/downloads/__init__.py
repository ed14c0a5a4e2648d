"""The page for downloading a patient's reports and exports."""
