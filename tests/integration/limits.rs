//! The limits that the manual states.
