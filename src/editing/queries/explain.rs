//! Explains what someone may do with a page, and what decided it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::access::{Actor, Decision, Visibility};
use crate::editing::{Context, EditError, Result};
use crate::site::{Item, Level, Site, SitePath};

#[derive(Serialize, ToSchema)]
pub struct Explanation {
    /// There is none for a visitor.
    #[schema(required = true)]
    pub user: Option<String>,
    pub path: SitePath,
    /// What they get at the page's URL now, in words.
    pub sees: &'static str,
    /// To read the page, they must be in one group of each list.
    pub zones: Vec<Vec<String>>,
    pub decisions: Vec<Decision>,
}

/// Explains the access of `user`, or of a visitor, to `page`, which is a URL's path or a file's.
pub fn explain(context: &Context, user: Option<&str>, page: &str) -> Result<Explanation> {
    let action = || "look into other people's access".into();
    context.authorizer().need_level(Level::Admin, Item::Site, action)?;

    let subject = match user {
        None => Actor::Visitor,
        Some(name) => match context.accounts().by_name(name)? {
            Some(user) => Actor::User(user),
            None => return Err(EditError::NotFound(format!("enabled user called {name:?}"))),
        },
    };
    let authorizer = context.snapshot().authorizer(subject);

    let path = file_meant(context.site(), page)?;
    let item = Item::File(&path);
    let restrictions = context.site().restrictions_at(&path);
    let sees = match authorizer.visibility(item, &restrictions) {
        Visibility::Open => "all of it",
        Visibility::Overview => "its title and description only, because of their level",
        Visibility::Zoned => "its title and description only, because they are not in its zone",
        Visibility::Hidden if restrictions.is_live(authorizer.now) => {
            "nothing, because of their level"
        }
        Visibility::Hidden => "nothing, because it is a draft, unreadable, or outside its dates",
    };

    Ok(Explanation {
        user: authorizer.actor.name().map(str::to_owned),
        sees,
        zones: restrictions.zones.iter().map(|zone| zone.to_vec()).collect(),
        decisions: authorizer.explain(item),
        path,
    })
}

/// The file of the page at a URL, or the file that a page there would have.
fn file_meant(site: &Site, page: &str) -> Result<SitePath> {
    let Some(below_top) = page.strip_prefix('/') else { return Ok(SitePath::new(page)?) };
    if let Some(found) = site.page_at(page).and_then(|node| node.page()) {
        return Ok(found.path.clone());
    }
    let index = if page.ends_with('/') { "index.md" } else { "" };
    Ok(SitePath::new(&format!("content/{below_top}{index}"))?)
}
