//! Decides who may use the editing tools, read a file's source, and manage an account.

use super::denied::Requirement;
use super::roles::{BUILT_IN_GROUPS, applies};
use super::{Authorizer, Denied};
use crate::hooks::Chain;
use crate::site::{Item, Level, Right, Rule, Site, SitePath};

impl Authorizer {
    /// Checks that the actor may look at an account, or change it if `writing`. Admins may manage
    /// any account. Pass its id as `owner` if this is something that its user may do too.
    pub fn may_manage_account(&self, owner: Option<&str>, writing: bool) -> Result<(), Denied> {
        let is_own_account = owner.is_some_and(|owner| self.actor.is_named(owner));
        if !is_own_account {
            self.need_level(Level::Admin, Item::Site, || "manage accounts".into())?;
        }
        if writing {
            self.need_password(|| "change an account or its tokens".into())?;
        }
        Ok(())
    }

    /// Checks that the actor might be able to edit something, which is the condition for using the
    /// admin, the API and FTP at all. Each file is checked again when it is read or written.
    pub fn may_use_editing_tools(&self) -> Result<(), Denied> {
        let by_rule = self.rules_that_could_apply().any(|rule| rule.level >= Some(Level::Edit));
        let by_group = BUILT_IN_GROUPS.iter().any(|(group, ..)| self.actor.is_in(group));
        let by_default = self.published.settings().access.default >= Level::Edit;
        // There is no telling what a script might allow. One resolver is always the built-in one.
        let by_script = self.hooks.chain(Chain::Permission).len() > 1;

        let might_edit =
            !self.actor.is_visitor() && (by_rule || by_group || by_default || by_script);
        self.need(Requirement::Level(Level::Edit), might_edit, || "edit this site".into())
    }

    /// Whether any rule or group lets the actor publish something.
    pub fn publishes_somewhere(&self) -> bool {
        let gives_publish =
            |rule: &Rule| rule.rights.contains(&Right::Publish) || rule.level == Some(Level::Admin);
        self.has_right(Right::Publish, Item::Site)
            || self.rules_that_could_apply().any(gives_publish)
    }

    /// The rules that name the actor, whatever their paths, supposing that the actor owns the page.
    fn rules_that_could_apply(&self) -> impl Iterator<Item = &Rule> {
        let rules = &self.published.settings().access.rules;
        rules.iter().filter(|rule| applies(rule, &self.actor, &|| true))
    }

    /// Checks that the actor may read the file as it is stored, even if it is a draft.
    pub fn may_read_source(&self, path: &SitePath) -> Result<(), Denied> {
        self.may_read_source_in(&self.published, path)
    }

    /// Like [`Self::may_read_source`], for the file in `site`, which is an earlier or a proposed
    /// version. The actor must be in the file's zones both there and in the published site.
    pub fn may_read_source_in(&self, site: &Site, path: &SitePath) -> Result<(), Denied> {
        let item = Item::File(path);
        let action = || format!("read {path}");
        let is_content = path.in_content().is_some();

        // Zones would keep nothing from someone who can clone the whole repository.
        if self.has_right(Right::Clone, Item::Site) {
            return if is_content { self.need_level(Level::Read, item, action) } else { Ok(()) };
        }
        if !is_content {
            return self.need_level(Level::Admin, item, action);
        }

        self.need_level(Level::Edit, item, action)?;
        let is_in_zones_of = |site: &Site| self.is_in_zones(item, &site.restrictions_at(path));
        let is_member = is_in_zones_of(site) && is_in_zones_of(&self.published);
        self.need(Requirement::ZoneMembership, is_member, action)
    }
}
