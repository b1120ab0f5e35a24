//! The admin, in a real browser. Any error in its console fails a test.

mod editor;
mod keeping;
mod pages;
mod rest;
mod review;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

/// A green square, and a red one.
const GREEN: &str = "iVBORw0KGgoAAAANSUhEUgAAAGAAAABgAQMAAADYVuV7AAAAA1BMVEVckWDnNDANAAAAEklEQVR42mNgGAWjYBSMguEJAATgAAH4jcwqAAAAAElFTkSuQmCC";
const RED: &str = "iVBORw0KGgoAAAANSUhEUgAAAGAAAABgAQMAAADYVuV7AAAAA1BMVEWkRhoiStmfAAAAEklEQVR42mNgGAWjYBSMguEJAATgAAH4jcwqAAAAAElFTkSuQmCC";

fn picture(base64: &str) -> Vec<u8> {
    BASE64_STANDARD.decode(base64).unwrap()
}

/// With a browser in which `name`, of `group`, is looking at the dashboard.
fn enter(site: &Site, name: &str, group: &str) -> (Server, Browser) {
    let server = site.serve();
    site.add_user(name, group);
    let browser = Browser::on(&server);
    browser.open("/admin").log_in(name);
    (server, browser)
}
