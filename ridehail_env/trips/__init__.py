"""Any trip file becomes one clean table, `trips`, in a scratch database. `table` runs the steps.

A file is opened (`text`, `source`), its columns are found and read (`columns`, `times`, `numerals`,
`conversion`), and bad rows are dropped (`cleaning`, `places`, `coverage`). It knows nothing of
scenarios, and imports only `errors` and `support`.
"""
