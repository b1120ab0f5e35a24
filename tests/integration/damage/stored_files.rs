//! Each kind of stored file is emptied, cut short and removed.
