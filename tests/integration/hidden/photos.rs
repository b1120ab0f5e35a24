//! Photos do not give away where they were taken.
