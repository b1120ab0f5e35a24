//! Finds access rules that cannot be doing what their author meant.
//!
//! It tries every rule on every file, which is too slow for a reload, so `pleach check` runs it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::roles::{BUILT_IN_GROUPS, grant};
use super::{Actor, Authorizer, User, Visibility};
use crate::hooks::Hooks;
use crate::site::{Access, Area, Item, Page, Problem, Right, Rule, Site, Who};

/// Warns of each rule that has no effect, and of each person who could use a clone to read a page
/// that the site keeps from them. `users` is empty if the site's accounts are not available.
pub fn audit(site: &Site, hooks: &Arc<Hooks>, users: &[User]) -> Vec<Problem> {
    let access = &site.settings().access;
    let mut problems = Vec::new();

    for rule in &access.rules {
        if let Some(reason) = why_useless(site, rule, users) {
            let message = format!("this rule has no effect: {reason}");
            problems.push(Problem::warning(&Area::Settings.path(), rule.line, message));
        }
    }

    for user in possible_cloners(access, users) {
        let authorizer = Authorizer::new(Actor::User(user.into()), site.clone(), hooks.clone());
        if let Some(page) = page_revealed_by_clone(site, &authorizer) {
            let message = format!(
                "{} may not read this page, yet holds `clone`, and a clone has every page",
                authorizer.actor
            );
            problems.push(Problem::warning(&page.path, 1, message));
        }
    }
    problems
}

/// Returns `None` if removing the rule would change someone's permissions.
fn why_useless(site: &Site, rule: &Rule, users: &[User]) -> Option<&'static str> {
    let access = &site.settings().access;
    let every_item = site.files().keys().map(Item::File).chain([Item::Site]);
    let covered: Vec<_> = every_item.filter(|item| rule.covers(*item, access.model)).collect();
    if covered.is_empty() {
        return Some("its paths match nothing. They start inside content/, as in \"help\"");
    }

    let other_rules = access.rules.iter().filter(|other| !std::ptr::eq(*other, rule));
    let without_rule = Access { rules: other_rules.cloned().collect(), ..*access };
    let matters_to = |who: &Who| {
        let actor = Actor::User(example_user(who, users).into());
        let is_owner = || *who == Who::Owner;
        let effect = |access: &Access, item| grant(access, &actor, item, &is_owner).effect();
        covered.iter().any(|item| effect(access, *item) != effect(&without_rule, *item))
    };
    if rule.who.iter().any(matters_to) {
        return None;
    }
    Some("other rules, groups or the default decide the same without it")
}

/// The enabled users, then an example of everyone to whom a rule gives `clone`. If no users are
/// known, an example member of each built-in group stands in for them. Each appears once.
fn possible_cloners(access: &Access, users: &[User]) -> Vec<User> {
    let mut people: Vec<_> = users.iter().filter(|user| !user.disabled).cloned().collect();
    for rule in access.rules.iter().filter(|rule| rule.rights.contains(&Right::Clone)) {
        people.extend(rule.who.iter().map(|who| example_user(who, users)));
    }
    if users.is_empty() {
        for (group, ..) in BUILT_IN_GROUPS {
            people.push(example_user(&Who::Group(group.into()), users));
        }
    }

    let mut ids = BTreeSet::new();
    people.retain(|person| ids.insert(person.id_or_name().to_owned()));
    people
}

/// The first page that the actor may not read, if they hold `clone` and so can read its source.
fn page_revealed_by_clone<'s>(site: &'s Site, authorizer: &Authorizer) -> Option<&'s Page> {
    if !authorizer.has_right(Right::Clone, Item::Site) {
        return None;
    }
    let mut nodes = site.files().keys().filter_map(|path| site.node_of(path));
    nodes.find(|node| authorizer.visibility_when_live(node) < Visibility::Open)?.page()
}

/// A user whom `who` matches. That is the real account if `who` names one, and otherwise an
/// invented user who is in no other group.
fn example_user(who: &Who, users: &[User]) -> User {
    let named = |name: String| User { name, ..User::default() };
    match who {
        Who::User(id) => {
            let account = users.iter().find(|user| user.id_or_name().eq_ignore_ascii_case(id));
            account.cloned().unwrap_or_else(|| named(id.clone()))
        }
        Who::Group(group) => {
            User { groups: vec![group.clone()], ..named(format!("a member of {group}")) }
        }
        Who::Everyone | Who::Members | Who::Owner => named("any member".to_owned()),
    }
}
