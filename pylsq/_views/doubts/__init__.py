"""Whatever should make the reader doubt a fit. `review` finds it, and `wording` says it."""
