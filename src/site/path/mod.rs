//! The ways to name something in a site: a file's path, a tree path, a URL, a glob.
//!
//! One page has several names, and each has its own use:
//!
//! | Name | Example | What it is for |
//! | --- | --- | --- |
//! | [`SitePath`](site_path::SitePath) | `content/a/café.fr.md` | The file, as git has it |
//! | [`TreePath`](tree_path::TreePath) | `fr/a/café` | The page's position in the page tree |
//! | Address | `fr/a/thé` | The URL before it is escaped, here with `slug = "thé"` |
//! | [`UrlPath`](url_path::UrlPath) | `/fr/a/th%C3%A9` | Links and headers |

pub(super) mod copies;
pub mod globs;
pub mod item;
pub mod names;
pub mod site_path;
pub mod tree_path;
pub mod url;
pub mod url_path;
