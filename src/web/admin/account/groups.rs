//! Groups, and who is in each.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde_json::json;

use crate::accounts::UserChange;
use crate::editing::{Context, people};
use crate::site::Who;
use crate::web::admin::{Member, Screen};
use crate::web::{Result, Shared};

const BUILT_IN: [(&str, &str); 3] = [
    ("admins", "They can do everything."),
    ("reviewers", "They edit, publish, and decide on what others propose."),
    ("editors", "They propose changes, for a reviewer to publish."),
];

fn screen(context: &Context) -> Result<Screen> {
    let (users, published) = (people::users(context)?, context.published());
    let mut groups: BTreeMap<&str, (Vec<&str>, Vec<usize>)> =
        BUILT_IN.iter().map(|(name, _)| (*name, Default::default())).collect();
    for user in &users {
        user.groups.iter().for_each(|group| groups.entry(group).or_default().0.push(&user.name));
    }
    for rule in &published.snapshot.site.settings().access.rules {
        for who in &rule.who {
            if let Who::Group(group) = who {
                groups.entry(group).or_default().1.push(rule.line);
            }
        }
    }
    let describe = |(name, (members, rules))| {
        let about = BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, about)| about);
        json!({ "name": name, "about": about, "members": members, "rules": rules })
    };
    let groups: Vec<_> = groups.into_iter().map(describe).collect();
    Ok(Screen::new(
        "group-list",
        "Groups",
        json!({ "section": "people", "tab": "groups", "groups": groups, "users": users }),
    ))
}

pub async fn list(app: Shared, Member(actor): Member, uri: Uri) -> Response {
    app.visit(actor, uri, |context, _| screen(context)).await
}

pub async fn change(app: Shared, Member(actor): Member, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let (group, name) =
            (typed.line("group"), typed.line(if typed.has("remove") { "remove" } else { "add" }));
        let mut groups = people::user(context, &name)?.groups;
        groups.retain(|own| *own != group);
        groups.extend((!typed.has("remove")).then_some(group));
        match people::change_user(
            context,
            &name,
            &UserChange { groups: Some(groups), ..UserChange::default() },
        ) {
            Ok(_) => Ok(Screen::Elsewhere("/_/admin/groups".into())),
            Err(error) => Ok(screen(context)?.with_failure(&error.into())),
        }
    })
    .await
}
