//! An import leaves behind what the old site did not serve.
