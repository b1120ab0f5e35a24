//! The site's settings and globals.

use axum::body::Body;
use axum::http::Uri;
use axum::response::Response;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::fields::{self, Form};
use super::{Editor, FormData, Screen};
use crate::editing::actions::{self, Intent, Save};
use crate::editing::queries::{self, SourceVersion};
use crate::editing::{Context, Edit, EditError};
use crate::site::attributes::schema::{Field, Type};
use crate::site::{
    Area, Attributes, Blobs, Fields, MAX_SOURCE_BYTES, parse_toml_file, patch, text,
};
use crate::store::CommitId;
use crate::web::{Result, Shared};

const FIELDS: [Field<'_>; 9] = [
    Field::new("name", "Name", Type::Text, ""),
    Field::new(
        "slogan",
        "Slogan",
        Type::Text,
        "It also describes the pages that have no description.",
    ),
    Field::new(
        "keywords",
        "Keywords",
        Type::List,
        "With commas between. Every page inherits them.",
    ),
    Field::new(
        "base_url",
        "Address",
        Type::Text,
        "Such as https://example.org, for the sitemap, the feed and links in mail.",
    ),
    Field::new("timezone", "Time zone", Type::Choice, "For dates and schedules."),
    Field::new("url_style", "Pages’ addresses", Type::Choice, ""),
    Field::new(
        "languages",
        "Languages",
        Type::List,
        "Such as en, fr. The first is the site’s own.",
    ),
    Field::new("access.default", "Visitors can", Type::Choice, "Where no rule says otherwise."),
    Field::new(
        "filter_by_language",
        "Menus follow the visitor’s language, and not the page’s",
        Type::Flag,
        "",
    ),
];

fn options(key: &str) -> Value {
    let zones = || jiff::tz::db().available().map(|name| json!([name.as_str(), name.as_str()]));
    match key {
        "timezone" => {
            json!({ "options": std::iter::once(json!(["", "UTC"])).chain(zones()).collect::<Vec<_>>() })
        }
        "url_style" => json!({ "options": [["", "/about"], ["html", "/about.html"]] }),
        "access.default" => json!({ "options": [
            ["none", "See nothing"],
            ["overview", "See titles and descriptions"],
            ["", "Read"],
            ["comment", "Read, submit pages and rate them"],
        ] }),
        _ => json!({}),
    }
}

/// `site.toml` as it was when the form was opened.
fn stored(context: &Context, typed: &FormData) -> Result<(Fields, CommitId)> {
    let (path, base) = (Area::Settings.path(), typed.parsed("base")?);
    context.authorizer().may_manage_account(None, false)?;
    match queries::source(
        context,
        &path,
        base.map_or(SourceVersion::Published, SourceVersion::Commit),
    ) {
        Ok((entry, base)) => {
            let source = text::decode_lines(&context.repo().read(entry.id, MAX_SOURCE_BYTES)?);
            Ok((
                parse_toml_file(&path, &source)
                    .map_err(|problem| EditError::Broken(vec![problem]))?,
                base,
            ))
        }
        Err(EditError::NotFound(_)) => Ok((Fields::new(), context.commit_served()?)),
        Err(error) => Err(error.into()),
    }
}

fn globals(stored: &Fields) -> Fields {
    patch::value_of(stored, "globals")
        .and_then(|globals| globals.as_object().cloned())
        .unwrap_or_default()
}

fn screen(context: &Context, typed: &FormData) -> Result<Screen> {
    let (stored, base) = stored(context, typed)?;
    let form =
        Form { stored: &stored, typed, defaults: &Attributes::default(), zone: &TimeZone::UTC };
    let data = json!({ "section": "settings", "base": base, "fields": form.show(&FIELDS, &options), "pairs": fields::pairs(&globals(&stored), typed) });
    Ok(Screen::new("settings", "Settings", data))
}

pub async fn show(app: Shared, Editor(actor): Editor, uri: Uri) -> Response {
    app.visit(actor, uri, |context, _| match screen(context, &FormData::default()) {
        // A file that cannot be read has to be mended as text.
        Err(failure) if failure.status.as_u16() == 422 => {
            Ok(Screen::Elsewhere("/_/admin/edit?path=site.toml".into()))
        }
        screen => screen,
    })
    .await
}

pub async fn save(app: Shared, Editor(actor): Editor, body: Body) -> Response {
    app.take(actor, body, |context, typed| {
        let save = || {
            let (stored, base) = stored(context, typed)?;
            let mut changed = Form {
                stored: &stored,
                typed,
                defaults: &Attributes::default(),
                zone: &TimeZone::UTC,
            }
            .changed(&FIELDS)?;
            let mut globals = globals(&stored);
            let pairs = fields::changed_pairs(&globals, typed)?;
            if !pairs.is_empty() {
                globals.extend(pairs);
                globals.retain(|_, value| !value.is_null());
                changed.insert("globals".into(), globals.into());
            }
            let edits = if changed.is_empty() {
                Vec::new()
            } else {
                vec![(Area::Settings.path(), Edit::Settings(changed))]
            };
            let save = Save {
                title: "Change the settings".into(),
                base: Some(base),
                change: None,
                intent: Some(Intent::Publish),
                edits,
            };
            Screen::after(actions::save(context, &save)?, Some("/_/admin/settings"))
        };
        save().or_else(|failure| Ok(screen(context, typed)?.with_failure(&failure)))
    })
    .await
}
