//! Front matter that is plainly meant to hide a page does so, even if it is malformed.
