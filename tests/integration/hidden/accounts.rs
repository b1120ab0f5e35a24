//! A new account gets nothing from a removed one of the same name.
