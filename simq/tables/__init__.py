"""The one reader of users' tables: traces, samples, claims and records, as people really save them."""
