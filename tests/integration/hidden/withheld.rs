//! Text that a component withholds from a reader reaches them in no other way.
