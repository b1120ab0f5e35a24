//! HTTP's methods, conditions and ranges, over both versions.
