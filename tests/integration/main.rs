//! Tests of the built binary, with the real git client and a real browser.

mod accounts;
mod admin;
mod editing;
mod git;
mod reload;
mod review;
mod serving;
mod starting;
mod story;
mod submissions;
mod support;
mod tidy;
