//! Finds rules that do not do what their author can have meant. It tries each on every file, so
//! it is for `pleach check`, not for every reload.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::roles::{BUILT_IN_GROUPS, grant};
use super::{Actor, Authorizer, User, Visibility};
use crate::hooks::Hooks;
use crate::site::{Access, Area, Item, Problem, Right, Rule, Site, Who};

/// `users` are the site's accounts, where they are at hand.
pub fn audit(site: &Site, hooks: &Arc<Hooks>, users: &[User]) -> Vec<Problem> {
    let (access, settings) = (&site.settings().access, Area::Settings.path());
    let idle =
        access.rules.iter().filter_map(|rule| Some((rule.line, why_idle(site, rule, users)?)));
    let mut problems: Vec<_> = idle
        .map(|(line, why)| {
            Problem::warning(&settings, line, format!("this rule has no effect: {why}"))
        })
        .collect();

    let groups = BUILT_IN_GROUPS.map(|(group, ..)| Who::Group(group.into()));
    let holders = access
        .rules
        .iter()
        .filter(|rule| rule.rights.contains(&Right::Clone))
        .flat_map(|rule| &rule.who);
    let mut people: Vec<_> = users.iter().filter(|user| !user.disabled).cloned().collect();
    people.extend(
        holders.chain(groups.iter().filter(|_| users.is_empty())).map(|who| example(who, users)),
    );
    let mut named = BTreeSet::new();
    for person in people.into_iter().filter(|person| named.insert(person.name.clone())) {
        let authorizer = Authorizer::new(Actor::User(person.into()), site.clone(), hooks.clone());
        let mut pages = site
            .files()
            .keys()
            .filter(|_| authorizer.has_right(Right::Clone, Item::Site))
            .filter_map(|path| site.node_of(path));
        if let Some(page) = pages
            .find(|node| authorizer.visibility_when_live(node) < Visibility::Open)
            .and_then(|node| node.page())
        {
            let message = format!(
                "{} may not read this page, yet holds `clone`, and a clone has every page",
                authorizer.actor
            );
            problems.push(Problem::warning(&page.path, 1, message));
        }
    }
    problems
}

fn why_idle(site: &Site, rule: &Rule, users: &[User]) -> Option<&'static str> {
    let access = &site.settings().access;
    let items: Vec<_> = site
        .files()
        .keys()
        .map(Item::File)
        .chain([Item::Site])
        .filter(|item| rule.covers(*item, access.model))
        .collect();
    if items.is_empty() {
        return Some("its paths match nothing. They start inside content/, as in \"help\"");
    }
    let without = Access {
        rules: access.rules.iter().filter(|other| !std::ptr::eq(*other, rule)).cloned().collect(),
        ..*access
    };
    let matters = |who: &Who| {
        let (actor, owns) = (Actor::User(example(who, users).into()), || *who == Who::Owner);
        items.iter().any(|item| {
            grant(access, &actor, *item, &owns).effect()
                != grant(&without, &actor, *item, &owns).effect()
        })
    };
    (!rule.who.iter().any(matters))
        .then_some("other rules, groups or the default decide the same without it")
}

/// Someone whom `who` names, and who is in no other group if that can be chosen.
fn example(who: &Who, users: &[User]) -> User {
    let (name, groups) = match who {
        Who::User(name) => match users.iter().find(|user| user.name.eq_ignore_ascii_case(name)) {
            Some(user) => return user.clone(),
            None => (name.clone(), Vec::new()),
        },
        Who::Group(group) => (format!("a member of {group}"), vec![group.clone()]),
        Who::Everyone | Who::Members | Who::Owner => ("any member".to_owned(), Vec::new()),
    };
    User { name, groups, ..User::default() }
}
