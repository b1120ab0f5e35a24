//! Tests of the built binary, with the real git client and a real browser.

mod accounts;
mod admin;
mod conflicts;
mod crashes;
mod direct_git;
mod drops;
mod editing;
mod ftp;
mod git;
mod guards;
mod history;
mod incremental;
mod permissions;
mod recovery;
mod reload;
mod review;
mod serving;
mod starting;
mod story;
mod stress;
mod submissions;
mod support;
mod tidy;
