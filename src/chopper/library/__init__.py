"""Libraries in SQLite. All of chopper's SQL is here."""
