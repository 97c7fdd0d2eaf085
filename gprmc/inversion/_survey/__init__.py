"""From the files that a user names to located picks or traces, air shots and logs."""
