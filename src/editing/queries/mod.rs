//! What people can ask about a site. Each answer holds only what its actor may read.

mod explain;
mod files;
mod history;
pub mod links;
pub mod log;
pub mod open;
mod pages;
mod source;

use std::collections::BTreeSet;

pub use explain::{Explanation, explain};
pub use files::{FileRow, files};
pub use history::history;
pub use links::referrers;
pub use log::{compare, deleted_pages, log};
pub use open::{OpenPage, OpenSlot, blank_page, open_page, try_out};
pub use pages::{PageQuery, PageRow, pages, trail_to};
pub use source::{SourceVersion, source};

use super::Context;
use crate::site::{Area, Item, Problem, Right, url};
use crate::store::damage::{Damage, Outcome, Report};

/// How many words of a search are looked at.
const MAX_SEARCH_WORDS: usize = 32;

/// One part of a long list.
pub struct Listing<T> {
    /// How many items the whole list has.
    pub total: usize,
    pub items: Vec<T>,
}

/// What is wrong with the site, on disk or as it is served, in the files that the actor may read.
pub fn problems(context: &Context) -> BTreeSet<Problem> {
    let mut problems = context.published().problems();
    problems.extend(context.store().disk_problems());
    problems.extend(damage(context));
    problems.retain(|problem| context.authorizer().may_read_source(&problem.path).is_ok());
    problems
}

/// Damage can be in any file or change, so only someone who may read them all is told where.
fn damage(context: &Context) -> Vec<Problem> {
    let found = Report::read(context.store().folder()).damage;
    if context.authorizer().has_right(Right::Clone, Item::Site) {
        return found.iter().map(Damage::problem).collect();
    }

    let message = "part of the site's storage is damaged, so some changes or earlier versions may \
                   be missing. Whoever runs the server should run `pleach repair`";
    let has_loss = found.iter().any(|damage| damage.outcome == Outcome::Lost);
    Vec::from_iter(has_loss.then(|| Problem::error(&Area::Content.path(), 1, message)))
}

/// Puts text into the form in which searches of titles and paths compare it.
fn fold(text: &str) -> String {
    url::nfc(text).to_lowercase()
}

/// Whether each of the `words`, which are already folded, is somewhere in `texts`.
fn has_words(words: &str, texts: [&str; 2]) -> bool {
    let text = fold(&texts.join(" "));
    words.split_whitespace().take(MAX_SEARCH_WORDS).all(|word| text.contains(word))
}
