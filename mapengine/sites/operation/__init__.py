"""Running a system against a load and a tariff, and what that is worth."""
