-- Which of the accounts that have had its name this is. The two together make its id.
ALTER TABLE users ADD COLUMN generation INTEGER NOT NULL DEFAULT 1;

-- The ids that were in use once, and so are not given out again.
CREATE TABLE removed_users (
    name       TEXT NOT NULL COLLATE NOCASE,
    generation INTEGER NOT NULL,
    PRIMARY KEY (name, generation)
) STRICT;

-- The account that a mail is for, so that its removal cancels the mail. NULL for a visitor's.
ALTER TABLE outbox ADD COLUMN user TEXT COLLATE NOCASE REFERENCES users ON DELETE CASCADE;

UPDATE outbox
SET user = (SELECT name FROM users WHERE email = recipient GROUP BY email HAVING count(*) = 1)
WHERE kind NOT IN ('accepted', 'declined');
