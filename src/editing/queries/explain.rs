//! Why someone may or may not do things with a page.

use serde::Serialize;

use crate::access::{Actor, Decision, Visibility};
use crate::editing::{Cms, EditError, Result};
use crate::site::{Item, Level, SitePath};

#[derive(Serialize)]
pub struct Explanation {
    /// `None` for a visitor.
    pub user: Option<String>,
    pub path: SitePath,
    /// What they get at its address now.
    pub sees: &'static str,
    /// They must be in one group of each list.
    pub zones: Vec<Vec<String>>,
    pub decisions: Vec<Decision>,
}

impl Cms {
    /// `page` is a URL's path, or a file's. With no `user`, it is about a visitor.
    pub fn explain(&self, actor: &Actor, user: Option<&str>, page: &str) -> Result<Explanation> {
        self.permit(actor, |may| {
            may.need_level(Level::Admin, Item::Site, || "look into other people's access".into())
        })?;
        let found = |name| {
            self.accounts
                .by_name(name)?
                .ok_or_else(|| EditError::NotFound(format!("enabled user called {name:?}")))
        };
        let snapshot = self.live.current().snapshot.clone();
        let (site, authorizer) = (
            &snapshot.site,
            snapshot.authorizer(user.map(found).transpose()?.map_or(Actor::Visitor, Actor::User)),
        );
        let path = match (page.strip_prefix('/'), site.page_at(page)) {
            (None, _) => SitePath::new(page)?,
            (_, Some(node)) if let Some(page) = node.page() => page.path.clone(),
            (Some(rest), _) => SitePath::new(&format!(
                "content/{rest}{}",
                if page.ends_with('/') { "index.md" } else { "" }
            ))?,
        };
        let (item, restrictions) = (Item::File(&path), site.restrictions_at(&path));
        let sees = match authorizer.visibility(item, &restrictions) {
            Visibility::Open => "all of it",
            Visibility::Overview => "its title and description only, because of their level",
            Visibility::Zoned => "its title and description only, because they are not in its zone",
            Visibility::Hidden if restrictions.is_live(authorizer.now) => {
                "nothing, because of their level"
            }
            Visibility::Hidden => {
                "nothing, because it is a draft, unreadable, or outside its dates"
            }
        };
        let (zones, decisions) = (
            restrictions.zones.iter().map(|zone| zone.to_vec()).collect(),
            authorizer.explain(item),
        );
        Ok(Explanation {
            user: authorizer.actor.account().map(str::to_owned),
            path,
            sees,
            zones,
            decisions,
        })
    }
}
