//! What a mail server is sent.
