//! Real programs, on their default settings, against Pleach's protocols.

mod file_transfer;
mod http;
mod mail;
