//! Ignore rules, attributes, filters and sparse checkouts.
