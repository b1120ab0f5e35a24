//! Groups, and who is in each.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::accounts::UserChange;
use crate::editing::{Context, people};
use crate::site::Who;
use crate::urls;
use crate::web::admin::form_data::Input;
use crate::web::admin::{Member, Screen};
use crate::web::{Result, Shared};

/// The name and the description of each group that every site has.
const BUILT_IN: [(&str, &str); 3] = [
    ("admins", "They can do everything."),
    ("reviewers", "They edit, publish, and decide on what others propose."),
    ("editors", "They propose changes, for a reviewer to publish."),
];

#[derive(Default, Deserialize)]
#[serde(default)]
struct MembershipForm {
    group: String,
    /// The account to add, unless `remove` was sent.
    add: String,
    /// The account to remove.
    remove: Input,
}

/// A group is not stored. It exists if it is built in, or if an account or a rule names it.
#[derive(Default)]
struct Group<'a> {
    description: Option<&'static str>,
    members: Vec<&'a str>,
    /// The lines of `site.toml` that have a rule about the group.
    rule_lines: Vec<usize>,
}

pub async fn list(app: Shared, Member(actor): Member, uri: Uri) -> Response {
    app.show_for_query(actor, uri, |context, _| screen(context)).await
}

/// Adds an account to a group, or removes it from one.
pub async fn change(app: Shared, Member(actor): Member, body: Body) -> Response {
    app.show_for_form(actor, body, |context, fields| {
        let form: MembershipForm = fields.decode()?;
        let is_removal = form.remove.is_present();
        let name = if is_removal { form.remove.line() } else { form.add.as_str() };

        let mut groups = people::user(context, name)?.groups;
        groups.retain(|group| *group != form.group);
        if !is_removal {
            groups.push(form.group);
        }

        let change = UserChange { groups: Some(groups), ..UserChange::default() };
        match people::change_user(context, name, &change) {
            Ok(_) => Ok(Screen::Redirect(urls::ADMIN_GROUPS.url())),
            Err(error) => Ok(screen(context)?.with_failure(&error.into())),
        }
    })
    .await
}

fn screen(context: &Context) -> Result<Screen> {
    let users = people::users(context)?;

    let mut groups: BTreeMap<&str, Group<'_>> = BTreeMap::new();
    for (name, description) in BUILT_IN {
        groups.entry(name).or_default().description = Some(description);
    }
    for user in &users {
        for name in &user.groups {
            groups.entry(name).or_default().members.push(&user.name);
        }
    }
    for rule in &context.site().settings().access.rules {
        for who in &rule.who {
            if let Who::Group(name) = who {
                groups.entry(name).or_default().rule_lines.push(rule.line);
            }
        }
    }

    let rows = groups.into_iter().map(|(name, group)| {
        json!({
            "name": name,
            "about": group.description,
            "members": group.members,
            "rules": group.rule_lines,
        })
    });
    let rows: Vec<_> = rows.collect();
    let data = json!({ "section": "people", "tab": "groups", "groups": rows, "users": users });
    Ok(Screen::new("group-list", "Groups", data))
}
