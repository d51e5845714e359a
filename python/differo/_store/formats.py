"""The database's tables in each format version, and the steps from one version to the next.

A released step is never edited. A new file is made by taking every step from version 0.
"""

APPLICATION_ID = int.from_bytes(b"DFRO")

STEPS = {
    1: (
        "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
        "CREATE TABLE snapshot (seq INTEGER PRIMARY KEY, data BLOB NOT NULL)",
        "CREATE TABLE journal (seq INTEGER PRIMARY KEY, call TEXT NOT NULL,"
        " arguments TEXT NOT NULL, points BLOB)",
        "CREATE TABLE trials (row INTEGER PRIMARY KEY, id INTEGER UNIQUE, state TEXT NOT NULL,"
        " params TEXT NOT NULL, value REAL, constraints TEXT, equalities TEXT, measured TEXT,"
        " reason TEXT, asked REAL, started REAL, finished REAL)",
        "CREATE INDEX trials_by_value ON trials (value)",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    2: (
        "ALTER TABLE trials ADD COLUMN objectives TEXT",
        "ALTER TABLE trials ADD COLUMN outputs TEXT",
        "CREATE TABLE residuals (seq INTEGER NOT NULL, place INTEGER NOT NULL,"
        " data BLOB NOT NULL, PRIMARY KEY (seq, place))",
    ),
}
"""The statements that lead to each version from the one before."""

LATEST = max(STEPS)

_SINCE = {"objectives": 2, "outputs": 2, "residuals": 2}


def has(version: int, name: str) -> bool:
    """Whether a file of this version has that table or column. Readers take it as empty if not."""
    return version >= _SINCE.get(name, 1)


def migration(version: int) -> list[str]:
    """The statements that bring a file up to date. Run them in one transaction."""
    statements: list[str] = []
    for step in range(version + 1, LATEST + 1):
        statements += [*STEPS[step], f"PRAGMA user_version = {step}"]
    return statements
