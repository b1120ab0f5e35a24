CREATE TABLE users (
    name     TEXT PRIMARY KEY COLLATE NOCASE,
    email    TEXT NOT NULL,
    -- Argon2id. NULL for an account that has only tokens.
    password TEXT,
    disabled INTEGER NOT NULL DEFAULT 0,
    -- Wrong passwords in a row, and the end of the lock that they led to.
    failures     INTEGER NOT NULL DEFAULT 0,
    locked_until INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE memberships (
    user       TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    group_name TEXT NOT NULL COLLATE NOCASE,
    PRIMARY KEY (user, group_name)
) STRICT;

-- Tokens, logins and links are kept as the SHA-256 of their secret. Times are Unix seconds.
CREATE TABLE tokens (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    hash    TEXT NOT NULL UNIQUE,
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    label   TEXT NOT NULL,
    created INTEGER NOT NULL,
    expires INTEGER
) STRICT;

CREATE TABLE logins (
    hash    TEXT PRIMARY KEY,
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    expires INTEGER NOT NULL,
    -- Wrong passwords in a row, given to confirm this login.
    failures INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE links (
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    purpose TEXT NOT NULL,
    hash    TEXT NOT NULL UNIQUE,
    created INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    PRIMARY KEY (user, purpose)
) STRICT;

CREATE TABLE outbox (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    recipient TEXT NOT NULL,
    kind      TEXT NOT NULL,
    facts     TEXT NOT NULL,
    attempts  INTEGER NOT NULL DEFAULT 0,
    due       INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE announced (change TEXT PRIMARY KEY) STRICT;

-- A visitor's address, which must stay out of git.
CREATE TABLE submitters (
    change   TEXT PRIMARY KEY,
    email    TEXT NOT NULL,
    answered INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE keys (
    name   TEXT PRIMARY KEY,
    secret TEXT NOT NULL
) STRICT;
