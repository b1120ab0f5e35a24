//! A power cut loses no acknowledged write.
