//! `pleach purge` removes a file from the whole history.
