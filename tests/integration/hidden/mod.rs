//! Nothing hidden becomes visible as a side effect.

mod accounts;
mod front_matter;
mod imports;
mod photos;
mod purge;
mod sources;
mod withheld;
