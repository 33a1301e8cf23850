"""The one reader of users' tables: traces, samples, schedules, claims and records, as people really save them.

From a file to its values:

1. `opening` tells the format by content, and a module of `formats` finds the header and the rows, within `limits`.
2. That gives a `sheet.Sheet`, whose columns each get a kind from `kinds`: number, date, time of day, and so on.
3. `choosing` picks columns by kind and by `names`. The sheet hands each over as a `column.Column` of cells.
4. `numbers`, `durations` and `instants` (with `dates`) turn a column into values.
5. `logs`, `samples`, `intervals`, `claims` and `records` put these steps together. A log's rows may be narrowed by
   `selection`, are checked by `totals` and `lookalikes`, and are described by `account`.
"""
