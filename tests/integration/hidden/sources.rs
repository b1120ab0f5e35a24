//! No copy of a page's source is served.
