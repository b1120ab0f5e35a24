CREATE TABLE users (
    name     TEXT PRIMARY KEY COLLATE NOCASE,
    email    TEXT NOT NULL,
    -- Argon2id. NULL for an account that has only tokens.
    password TEXT,
    disabled INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE memberships (
    user       TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    group_name TEXT NOT NULL COLLATE NOCASE,
    PRIMARY KEY (user, group_name)
) STRICT;

-- Tokens and logins are kept as the SHA-256 of their secret. Times are Unix seconds.
CREATE TABLE tokens (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    hash    TEXT NOT NULL UNIQUE,
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    label   TEXT NOT NULL,
    created INTEGER NOT NULL
) STRICT;

CREATE TABLE logins (
    hash    TEXT PRIMARY KEY,
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    expires INTEGER NOT NULL
) STRICT;

-- A visitor's address, which must stay out of git.
CREATE TABLE submitters (
    change TEXT PRIMARY KEY,
    email  TEXT NOT NULL
) STRICT;

CREATE TABLE keys (
    name   TEXT PRIMARY KEY,
    secret TEXT NOT NULL
) STRICT;
