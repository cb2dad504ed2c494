"""Any trip file becomes one clean table, `trips`, in a scratch database. `table` runs the steps.

Files are opened (`text`, `source`), their columns found (`columns`, `roles`) and their values read
(`conversion`, `times`, `dates`, `numerals`). Then each day's `habits` (from `day_sums`) and the
`clock_changes` are applied, and bad rows dropped (`cleaning`, `places`, `zones`, `coverage`).

It knows nothing of scenarios, and imports only `errors` and `support`.
"""
